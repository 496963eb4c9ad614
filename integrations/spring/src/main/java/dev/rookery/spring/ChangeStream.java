package dev.rookery.spring;

import dev.rookery.spring.EventStream.Event;
import dev.rookery.spring.StreamException.Reason;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicBoolean;

/** Keeps one change stream open, to any node. The first lookup or hold starts its thread. */
final class ChangeStream implements AutoCloseable {
    private static final long OPENING_TIMEOUT_MS = 5000;
    private static final double MISSED_PINGS = 2.5;

    /** Half of a node's default grace. An app that lags more may learn of a cut too late to show that it is alive. */
    private static final long PROMPT_MS = 1000;

    private final RegistryHttp http;
    private final Subscriptions subscriptions;
    private final StreamHealth health;
    private final Thread thread = Daemons.thread("rookery-stream", this::run);
    private final AtomicBoolean started = new AtomicBoolean();
    private volatile Hold hold;
    private volatile Connection connection;

    /** The app wants more than the connection was asked for. */
    private volatile boolean isOutdated;

    // The stream's thread alone uses the fields below.

    private Node preferredNode;
    private String lastEventId;

    /** Until a stream has arrived promptly a hold is tentative, as a proxy may make the app hang up on it. */
    private boolean arrivesPromptly;

    /** The app's own instance, as the stream sees it. */
    interface Hold {
        /** The parameters that name the instance and its holder. The loss of a confirmed hold counts as a crash. */
        String query(boolean isConfirmed);

        boolean mayBeConfirmed();

        /** The registry may think that the instance has gone. This must not block. */
        void showAlive();
    }

    private record Connection(
            Node node, EventStream events, StreamSession session, long keepAliveMs, boolean awaitsConfirming) {}

    ChangeStream(RegistryHttp http, Subscriptions subscriptions, StreamHealth health) {
        this.http = http;
        this.subscriptions = subscriptions;
        this.health = health;
        subscriptions.onAdded(this::reconnect);
    }

    void hold(Hold instance) {
        hold = instance;
        reconnect();
    }

    /** The node that the stream is open to. */
    Optional<Node> node() {
        return Optional.ofNullable(connection).map(Connection::node);
    }

    @Override
    public void close() {
        started.set(true);
        subscriptions.setStreamFailing(true);
        thread.interrupt();
    }

    private void reconnect() {
        isOutdated = true;
        Optional.ofNullable(connection).ifPresent(open -> open.events().wake());
        if (started.compareAndSet(false, true)) {
            thread.start();
        }
    }

    private void run() {
        try {
            while (!Thread.interrupted()) {
                if (!connectAndFollow()) {
                    replaceConnection(null);
                    Thread.sleep(health.pauseMs());
                }
            }
        } catch (InterruptedException ex) {
            // The app is stopping.
        } finally {
            replaceConnection(null);
        }
    }

    /** The last connection stays open until the next one is, or the registry would take the gap for a crash. */
    private boolean connectAndFollow() throws InterruptedException {
        try {
            health.attempting();
            replaceConnection(resumeOrOpenAfresh());
            preferredNode = connection.node();
            health.opened(preferredNode);
            return follow(connection);
        } catch (StreamException ex) {
            health.failed(ex);
        } catch (RuntimeException | Error ex) {
            // An app can outlive an OutOfMemoryError, and its lists would never change again if this thread did not.
            lastEventId = null;
            health.failed(new StreamException(Reason.REFUSED, ex.toString()));
        }
        return false;
    }

    /** A node with a partial copy refuses to resume, so that the app looks for a whole one first. */
    private Connection resumeOrOpenAfresh() throws StreamException, InterruptedException {
        try {
            return openAny(lastEventId);
        } catch (StreamException ex) {
            if (ex.reason() != Reason.UNAVAILABLE || lastEventId == null) {
                throw ex;
            }
            return openAny(null);
        }
    }

    private Connection openAny(String resumeFrom) throws StreamException, InterruptedException {
        StreamException failure = null;
        for (Node node : http.nodes(preferredNode)) {
            try {
                return open(node, resumeFrom);
            } catch (StreamException ex) {
                arrivesPromptly &= ex.reason().mayPass();
                if (failure == null || ex.reason().compareTo(failure.reason()) < 0) {
                    failure = new StreamException(ex.reason(), "at " + node + ", " + ex.getMessage());
                }
            }
        }
        throw failure != null ? failure : new StreamException(Reason.REFUSED, "the Eureka client has no valid URL");
    }

    private Connection open(Node node, String resumeFrom) throws StreamException, InterruptedException {
        isOutdated = false;
        Hold held = hold;
        boolean mayConfirm = held != null && held.mayBeConfirmed();
        boolean confirms = mayConfirm && arrivesPromptly;
        StreamSession session = new StreamSession(subscriptions, lastEventId, () -> held.showAlive());
        String path = "ext/v1/watch?" + session.query() + (held != null ? "&" + held.query(confirms) : "");
        EventStream events = new EventStream(() -> http.streamRequest(node, path, resumeFrom), () -> {
            if (confirms) {
                held.showAlive();
            }
        });
        try {
            List<Event> opening = new ArrayList<>();
            Event ready = readUpTo("ready", events, OPENING_TIMEOUT_MS, opening);
            long keepAliveMs = ready.data().path("keepAliveMs").asLong();
            List<Event> proof = new ArrayList<>();
            if (health.needsPing()) {
                readUpTo("ping", events, silenceMs(keepAliveMs), proof);
            }
            session.open(opening, ready, Monotonic.millis());
            proof.forEach(event -> session.apply(event, Monotonic.millis()));
            arrivesPromptly |= events.headersAfterMs() < PROMPT_MS;
            return new Connection(node, events, session, keepAliveMs, mayConfirm && !confirms);
        } catch (StreamException | InterruptedException | RuntimeException | Error ex) {
            events.close();
            throw ex;
        }
    }

    private static Event readUpTo(String type, EventStream events, long timeoutMs, List<Event> read)
            throws StreamException, InterruptedException {
        Event event;
        do {
            event = events.next(timeoutMs);
            read.add(event);
        } while (!event.is(type));
        return event;
    }

    /** Applies events until the app wants another connection. Returns false if the stream was lost first. */
    private boolean follow(Connection open) throws InterruptedException {
        boolean wasPinged = false;
        long heardAt = Monotonic.millis();
        try {
            // A hold whose stream came late gets another chance at the first ping.
            while (!isOutdated && !(open.awaitsConfirming() && (arrivesPromptly || wasPinged))) {
                Event event = open.events().next(silenceMs(open.keepAliveMs()));
                heardAt = Monotonic.millis();
                wasPinged |= event.is("ping");
                open.session().apply(event, heardAt);
            }
            health.left(Monotonic.millis());
            return true;
        } catch (StreamException ex) {
            // Only the node that was lost can resume, but one that fell silent is unlikely to.
            preferredNode = ex.reason() == Reason.SILENT ? null : open.node();
            health.lost(ex, Math.min(Monotonic.millis(), heardAt + open.keepAliveMs()), wasPinged);
            return false;
        } finally {
            lastEventId = open.session().lastEventId();
        }
    }

    private static long silenceMs(long keepAliveMs) {
        return Math.max((long) (keepAliveMs * MISSED_PINGS), OPENING_TIMEOUT_MS);
    }

    private void replaceConnection(Connection next) {
        Connection previous = connection;
        connection = next;
        if (previous != null) {
            previous.events().close();
        }
    }
}
