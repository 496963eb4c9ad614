package dev.rookery.spring;

import com.fasterxml.jackson.databind.node.ArrayNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import java.util.Map;
import java.util.TreeMap;

/** Counts of calls, with the registry's histogram: bucket n has the times up to 0.1 ms × 2^(n/4). */
final class CallCounts {
    private static final double FIRST_BOUND_NANOS = 100_000;
    private static final int BUCKETS_PER_DOUBLING = 4;
    private static final int LAST_BUCKET = 95;
    private final Map<Integer, Integer> latency = new TreeMap<>();
    private int count;
    private int failed;

    void record(long nanos, boolean hasFailed) {
        int bucket = (int) Math.ceil(BUCKETS_PER_DOUBLING * Math.log(nanos / FIRST_BOUND_NANOS) / Math.log(2));
        latency.merge(Math.max(0, Math.min(bucket, LAST_BUCKET)), 1, Integer::sum);
        count++;
        failed += hasFailed ? 1 : 0;
    }

    ObjectNode toJson(String key, String name) {
        ObjectNode row = Json.MAPPER
                .createObjectNode()
                .put(key, name)
                .put("count", count)
                .put("failed", failed);
        ArrayNode buckets = row.putArray("latency");
        latency.forEach((bucket, calls) -> buckets.add(bucket).add(calls));
        return row;
    }
}
