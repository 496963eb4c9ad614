package dev.rookery.spring;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ArrayNode;
import dev.rookery.spring.RegistryHttp.Reply;
import java.io.IOException;
import java.util.Locale;
import java.util.Optional;
import java.util.concurrent.ScheduledThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import org.apache.commons.logging.Log;
import org.apache.commons.logging.LogFactory;
import org.springframework.http.HttpMethod;

/**
 * Reports the counts of the app's calls to the node that it streams from. A report is sent once, so that no call counts
 * twice.
 */
final class CallReporter implements AutoCloseable {
    private static final Log log = LogFactory.getLog(CallReporter.class);

    private static final long SHORTEST_INTERVAL_MS = 5000;
    private static final long LONGEST_INTERVAL_MS = 300_000;

    /**
     * An app that makes no calls only repeats which services it watches, often enough for a view of the last minute.
     */
    private static final long IDLE_INTERVAL_MS = 25_000;

    /** The registry dates counts by their arrival, so older ones would look like a burst of calls. */
    private static final long KEEP_UNSENT_MS = 60_000;

    private static final long LAST_REPORT_MS = 1000;
    private final ScheduledThreadPoolExecutor thread = Daemons.scheduler("rookery-reports");
    private final PendingCounts counts = new PendingCounts();
    private final RegistryHttp http;
    private final ChangeStream stream;
    private final Subscriptions subscriptions;
    private final String path;
    private long intervalMs = SHORTEST_INTERVAL_MS;
    private long dueAt = Monotonic.millis();
    private long takenAt = dueAt;
    private long unwantedUntil;

    CallReporter(RegistryHttp http, ChangeStream stream, Subscriptions subscriptions, String appName) {
        this.http = http;
        this.stream = stream;
        this.subscriptions = subscriptions;
        path = "ext/v1/calls/"
                + RegistryHttp.encode(appName.toLowerCase(Locale.ROOT).replaceFirst(Lanes.SUFFIX + "$", ""));
        thread.setExecuteExistingDelayedTasksAfterShutdownPolicy(false);
        scheduleNext();
    }

    void record(String service, String instance, long nanos, boolean hasFailed) {
        counts.record(service.toLowerCase(Locale.ROOT), instance, nanos, hasFailed);
    }

    /** Sends the last counts. */
    @Override
    public void close() {
        try {
            thread.execute(this::report);
            thread.shutdown();
            thread.awaitTermination(LAST_REPORT_MS, TimeUnit.MILLISECONDS);
        } catch (InterruptedException ex) {
            Thread.currentThread().interrupt();
        }
        thread.shutdownNow();
    }

    /** Reports keep a strict beat, so that each minute in the registry has the same number of them. */
    private void scheduleNext() {
        long now = Monotonic.millis();
        dueAt = (dueAt + intervalMs > now) ? dueAt + intervalMs : now + intervalMs;
        thread.schedule(
                () -> {
                    try {
                        report();
                    } finally {
                        scheduleNext();
                    }
                },
                dueAt - now,
                TimeUnit.MILLISECONDS);
    }

    private void report() {
        long now = Monotonic.millis();
        Optional<Node> node = stream.node().filter(open -> now >= unwantedUntil);
        long waitedMs = now - takenAt;
        if (node.isEmpty() ? waitedMs < KEEP_UNSENT_MS : counts.isEmpty() && waitedMs < IDLE_INTERVAL_MS) {
            return;
        }
        takenAt = now;
        subscriptions.services().forEach((name, subscription) -> {
            if (subscription.wasEverListed() && !name.endsWith(Lanes.SUFFIX)) {
                counts.include(name);
            }
        });
        counts.take().forEach(services -> node.ifPresent(open -> send(open, services)));
    }

    private void send(Node node, ArrayNode services) {
        try {
            JsonNode report = Json.MAPPER
                    .createObjectNode()
                    .put("intervalSeconds", intervalMs / 1000)
                    .set("services", services);
            Reply reply = http.send(node, HttpMethod.POST, path, Json.MAPPER.writeValueAsBytes(report));
            if (reply.status() == 200) {
                long askedMs = 1000
                        * Json.MAPPER
                                .readTree(reply.body())
                                .path("intervalSeconds")
                                .asLong();
                intervalMs = Math.max(SHORTEST_INTERVAL_MS, Math.min(askedMs, LONGEST_INTERVAL_MS));
            } else if (reply.status() == 401 && stream.node().isEmpty()) {
                log.debug("A report of calls was lost to a token that has expired, and has ended the stream too");
            } else if (reply.status() < 500 || reply.status() == 501) {
                // The node is of an older release, takes no reports, or refuses the credential. That may change.
                log.debug("The registry answered a report of calls with " + reply);
                unwantedUntil = Monotonic.millis() + LONGEST_INTERVAL_MS;
            }
        } catch (IOException ex) {
            log.debug("A report of calls was lost", ex);
        } catch (InterruptedException ex) {
            Thread.currentThread().interrupt();
        }
    }
}
