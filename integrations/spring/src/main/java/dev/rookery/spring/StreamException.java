package dev.rookery.spring;

/** Says why a change stream did not open, or why it ended. */
final class StreamException extends Exception {
    /** A reason that may pass comes first, and speaks for a cluster whose nodes fail in different ways. */
    enum Reason {
        /** The node answered 503, as it is starting, is stopping, or has a partial copy. */
        UNAVAILABLE,

        /** There was no connection, or it broke. */
        BROKEN,

        /** The node ended the stream, as it does when it stops, or when the token expires. */
        ENDED,

        /** Nothing arrived in time. */
        SILENT,

        /** The node answered 401, as it does to a token that has expired. */
        UNAUTHORIZED,

        /** The node or a proxy answered with something else than a stream. */
        REFUSED,

        /** The server has no such route, as is the case with Eureka. */
        UNSUPPORTED;

        /** Whether a restart of the registry would explain it. */
        boolean mayPass() {
            return compareTo(ENDED) <= 0;
        }
    }

    private final Reason reason;

    StreamException(Reason reason, String message) {
        super(message, null, false, false);
        this.reason = reason;
    }

    Reason reason() {
        return reason;
    }
}
