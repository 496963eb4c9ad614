package dev.rookery.spring;

import com.fasterxml.jackson.databind.JsonNode;
import com.netflix.appinfo.InstanceInfo;
import dev.rookery.spring.EventStream.Event;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.StringJoiner;
import java.util.TreeSet;
import org.apache.commons.logging.Log;
import org.apache.commons.logging.LogFactory;

/** Applies what one connection receives to the subscriptions that it was opened for. It does no I/O. */
final class StreamSession {
    private static final Log log = LogFactory.getLog(StreamSession.class);

    private final Map<String, Subscription> services;
    private final Latest<Set<String>> catalog;
    private final Runnable onCatalogChanged;
    private final Runnable onUnlisted;
    private final Set<String> names = new TreeSet<>();
    private String lastEventId;

    /** `onUnlisted` runs when the registry says that it lacks the instance that the stream holds. */
    StreamSession(Subscriptions subscriptions, String lastEventId, Runnable onUnlisted) {
        services = subscriptions.services();
        catalog = subscriptions.catalog();
        this.lastEventId = lastEventId;
        onCatalogChanged = subscriptions.onCatalogChanged;
        this.onUnlisted = onUnlisted;
    }

    String lastEventId() {
        return lastEventId;
    }

    /** A service that the app has already is resumed, if the node can, and any other gets a snapshot. */
    String query() {
        StringJoiner query = new StringJoiner("&");
        services.forEach((name, subscription) -> query.add(
                (subscription.view.now().isPresent() ? "service=" : "snapshot=") + RegistryHttp.encode(name)));
        return query.add("catalog=" + (catalog != null)).toString();
    }

    /** Applies a stream's first events at once, so that no instance is seen before its rule. */
    void open(List<Event> opening, Event ready, long now) {
        boolean isSameRun = runOf(ready.id()).equals(runOf(lastEventId));
        boolean isPartial = ready.data().path("isPartial").asBoolean();
        boolean hasAllRules = ready.data().path("rules").asText().equals("all");
        services.values().forEach(subscription -> subscription.takeRule("", TrafficRule.NONE, hasAllRules));
        for (Event event : opening) {
            Subscription subscription = subscriptionOf(event);
            if (event.is("snapshot") && subscription != null) {
                subscription.replace(
                        instancesIn(event.data().path("instances")),
                        event.data().path("ages"),
                        isSameRun,
                        isPartial,
                        now);
            } else {
                take(event, hasAllRules, now);
            }
        }
        publish(true, now);
    }

    void apply(Event event, long now) {
        take(event, true, now);
        publish(event.is("ping"), now);
    }

    private void take(Event event, boolean hasAllRules, long now) {
        JsonNode data = event.data();
        switch (event.type()) {
            case "rule" -> {
                if (subscriptionOf(event) != null) {
                    subscriptionOf(event).takeRule(data.path("version").asText(), ruleIn(data), hasAllRules);
                }
            }
            case "change" ->
                instancesIn(List.of(data.path("instance")))
                        .forEach(instance -> services.values()
                                .forEach(subscription -> subscription.change(instance, data.path("ages"), now)));
            case "catalog" -> data.path("services").forEach(name -> names.add(name.asText()));
            case "service" -> {
                names.remove(data.path("service").asText());
                if (data.path("up").asBoolean()) {
                    names.add(data.path("service").asText());
                }
            }
            case "held" -> {
                if (!data.has("instance")) {
                    onUnlisted.run();
                }
            }
            default -> log.trace("Passed over a stream's event");
        }
        lastEventId = event.id() != null ? event.id() : lastEventId;
    }

    private void publish(boolean dropsExpired, long now) {
        for (Subscription subscription : services.values()) {
            if (dropsExpired) {
                subscription.dropExpired(now);
            }
            subscription.publish();
        }
        if (catalog != null) {
            publishCatalog();
        }
    }

    /** A service stays in the catalog while the app keeps instances that the registry may have forgotten. */
    private void publishCatalog() {
        Set<String> before = catalog.now().orElse(null);
        Set<String> listed = new TreeSet<>(names);
        if (before != null) {
            before.stream().filter(this::hasInstances).forEach(listed::add);
        }
        if (!listed.equals(before)) {
            catalog.set(listed);
            onCatalogChanged.run();
        }
    }

    private boolean hasInstances(String name) {
        Subscription subscription = services.get(name);
        return subscription != null
                && subscription
                        .view
                        .now()
                        .filter(view -> !view.instances().isEmpty())
                        .isPresent();
    }

    private Subscription subscriptionOf(Event event) {
        return services.get(event.data().path("service").asText());
    }

    /** An event's id begins with the name of one run of one node. */
    private static String runOf(String eventId) {
        return eventId != null ? eventId.split(":")[0] : "";
    }

    /** One record that cannot be read must not cost the app the others. */
    private static List<InstanceInfo> instancesIn(Iterable<JsonNode> records) {
        List<InstanceInfo> instances = new ArrayList<>();
        for (JsonNode record : records) {
            try {
                instances.add(Json.readInstance(record));
            } catch (IOException ex) {
                log.warn(
                        "Skipped the instance " + record.path("instanceId") + ", which Eureka's client cannot read",
                        ex);
            }
        }
        return instances;
    }

    private static TrafficRule ruleIn(JsonNode event) {
        try {
            return event.hasNonNull("rule")
                    ? Json.MAPPER.treeToValue(event.get("rule"), TrafficRule.class)
                    : TrafficRule.NONE;
        } catch (IOException ex) {
            log.warn("Skipped the traffic rule of " + event.path("service") + ", which this release cannot read", ex);
            return TrafficRule.NONE;
        }
    }
}
