package dev.rookery.spring;

import dev.rookery.spring.StreamException.Reason;
import java.util.concurrent.ThreadLocalRandom;
import org.apache.commons.logging.Log;
import org.apache.commons.logging.LogFactory;

/**
 * Decides between the stream and Eureka's polled copy, and says so. It does no I/O, and is handed the time.
 *
 * <p>What a lost stream has pushed is newer than that copy, and so it stays in use. The app falls back only once a poll
 * has got through, and the stream still does not.
 */
final class StreamHealth {
    private static final Log log = LogFactory.getLog(StreamHealth.class);

    private static final String POLLING =
            "Polling the registry as without Rookery's starter, so changes show late and no traffic rule is obeyed: ";
    private static final long FIRST_PAUSE_MS = 200;

    /** This bounds how long the app takes to find a registry that has restarted. */
    private static final long LONGEST_PAUSE_MS = 2000;

    private static final long LONGEST_PAUSE_WHILE_POLLING_MS = 30_000;

    /** A node that stops ends its streams first, and has 5 s for the polls under way. The app then has to read them. */
    private static final long LAST_POLL_MS = 10_000;

    private final Subscriptions subscriptions;
    private final RegistryHeaders headers;
    private volatile long polledAt = -1;
    private volatile boolean isPolling;
    private long polledBeforeAttempt = -1;
    private long staleSince;
    private boolean hasOpened;
    private boolean needsPing;
    private int failures;

    StreamHealth(Subscriptions subscriptions, RegistryHeaders headers) {
        this.subscriptions = subscriptions;
        this.headers = headers;
        setPolling(false);
        if (subscriptions.fetchesOtherRegions()) {
            log.warn(POLLING + "the app fetches other regions, which the stream does not carry");
        }
    }

    /** Whether the app has fallen back on Eureka's client. */
    boolean isPolling() {
        return isPolling;
    }

    /** The last stream opened and then gave no ping, as behind a proxy that buffers all but the opening. */
    boolean needsPing() {
        return needsPing;
    }

    void polled(long now) {
        polledAt = now;
    }

    /** A poll shows that the stream is at fault only if it came before the attempt that fails. */
    void attempting() {
        polledBeforeAttempt = polledAt;
    }

    void opened(Node node) {
        if (!hasOpened || isPolling) {
            log.info("Following the registry's change stream at " + node);
        }
        hasOpened = true;
        needsPing = false;
        failures = 0;
        setPolling(false);
        subscriptions.setStreamFailing(false);
    }

    /** The app has stopped listening to a stream, in order to ask for more. */
    void left(long now) {
        staleSince = now;
    }

    /** An open stream was lost. It may have withheld changes from that time on. */
    void lost(StreamException failure, long since, boolean wasPinged) {
        staleSince = since;
        needsPing = failure.reason() == Reason.SILENT && !wasPinged;
        if (needsPing && polledAt > staleSince) {
            fallBack(failure);
        }
    }

    /** No node gave a stream. */
    void failed(StreamException failure) {
        failures++;
        subscriptions.setStreamFailing(true);
        boolean mayPass = switch (failure.reason()) {
            // One silence may be the app's own, as when it starts on a busy machine.
            case SILENT -> failures == 1;
            // A token may expire on its way, and the successor of one that has worked may be late.
            case UNAUTHORIZED -> failures == 1 || hasOpened;
            default -> failure.reason().mayPass();
        };
        boolean hadPolled = polledBeforeAttempt > staleSince + (mayPass ? LAST_POLL_MS : 0);
        if (hadPolled || (!mayPass && !subscriptions.hasPushed())) {
            fallBack(failure);
        }
    }

    /** The time to wait before the next attempt. Chance spreads the apps that a node has lost together. */
    long pauseMs() {
        long longest = isPolling ? LONGEST_PAUSE_WHILE_POLLING_MS : LONGEST_PAUSE_MS;
        long pause = Math.min(FIRST_PAUSE_MS << Math.min(failures, 10), longest);
        return ThreadLocalRandom.current().nextLong(pause / 2, pause);
    }

    private void fallBack(StreamException failure) {
        if (isPolling) {
            return;
        }
        setPolling(true);
        subscriptions.setStreamFailing(true);
        subscriptions.forget();
        String message = POLLING + failure.getMessage();
        if (failure.reason() == Reason.UNSUPPORTED) {
            log.info(message);
        } else {
            log.warn(message);
        }
    }

    private void setPolling(boolean polls) {
        isPolling = polls;
        headers.setObeysRules(!polls && !subscriptions.fetchesOtherRegions());
    }
}
