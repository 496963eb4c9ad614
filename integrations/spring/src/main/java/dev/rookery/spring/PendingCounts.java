package dev.rookery.spring;

import com.fasterxml.jackson.databind.node.ArrayNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** The counts that are yet to be reported. */
final class PendingCounts {
    /** This is under half of the largest body that a registry takes by default. */
    private static final int BYTES_PER_REPORT = 60_000;

    private static final int LONGEST_NAME = 300;
    private Map<String, OfService> services = new HashMap<>();

    private record OfService(CallCounts calls, Map<String, CallCounts> instances) {}

    /** The instance is null for a call that found none. */
    synchronized void record(String service, String instance, long nanos, boolean hasFailed) {
        OfService counts = of(service);
        counts.calls().record(nanos, hasFailed);
        if (instance != null) {
            counts.instances()
                    .computeIfAbsent(shortened(instance), id -> new CallCounts())
                    .record(nanos, hasFailed);
        }
    }

    /** Lists a service even if it has had no call. */
    synchronized void include(String service) {
        of(service);
    }

    synchronized boolean isEmpty() {
        return services.isEmpty();
    }

    /** Takes all counts, in parts that each fit a report. A service with many instances goes on in the next part. */
    List<ArrayNode> take() {
        Parts parts = new Parts();
        clear().forEach((name, counts) -> {
            ArrayNode rows = parts.begin(name, counts.calls());
            for (Map.Entry<String, CallCounts> instance : counts.instances().entrySet()) {
                rows = (parts.room > 0) ? rows : parts.begin(name, new CallCounts());
                rows.add(parts.counted(instance.getValue().toJson("instance", instance.getKey())));
            }
        });
        return parts.all;
    }

    private synchronized Map<String, OfService> clear() {
        Map<String, OfService> taken = services;
        services = new HashMap<>();
        return taken;
    }

    private OfService of(String service) {
        return services.computeIfAbsent(shortened(service), name -> new OfService(new CallCounts(), new HashMap<>()));
    }

    private static String shortened(String name) {
        return name.substring(0, Math.min(name.length(), LONGEST_NAME));
    }

    private static final class Parts {
        private final List<ArrayNode> all = new ArrayList<>();
        private int room;

        /** Adds a service's entry, and gives its list of instances. */
        ArrayNode begin(String service, CallCounts calls) {
            if (room <= 0) {
                all.add(Json.MAPPER.createArrayNode());
                room = BYTES_PER_REPORT;
            }
            ObjectNode entry = counted(calls.toJson("service", service));
            all.get(all.size() - 1).add(entry);
            return entry.putArray("instances");
        }

        ObjectNode counted(ObjectNode row) {
            room -= row.toString().getBytes(StandardCharsets.UTF_8).length;
            return row;
        }
    }
}
