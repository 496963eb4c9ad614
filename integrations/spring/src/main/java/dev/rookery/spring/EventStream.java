package dev.rookery.spring;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.MissingNode;
import dev.rookery.spring.StreamException.Reason;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStream;
import java.io.InputStreamReader;
import java.io.Reader;
import java.nio.charset.StandardCharsets;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.ArrayBlockingQueue;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.Callable;
import java.util.concurrent.TimeUnit;
import org.apache.hc.core5.concurrent.Cancellable;
import org.apache.hc.core5.http.io.EofSensorInputStream;
import org.springframework.beans.DirectFieldAccessor;
import org.springframework.beans.PropertyAccessor;
import org.springframework.http.client.ClientHttpRequest;
import org.springframework.http.client.ClientHttpResponse;

/** One connection of server-sent events. A thread of its own reads it, so that a wait for an event can be cut short. */
final class EventStream {
    private static final int LONGEST_LINE = 256 * 1024 * 1024;
    private static final Event WAKE = new Event("", MissingNode.getInstance(), null);

    /** A full queue stops the reading, and the node then decides how far the app may fall behind. */
    private final BlockingQueue<Object> received = new ArrayBlockingQueue<>(1024);

    private final Thread reader;
    private volatile Cancellable apacheRequest;
    private volatile InputStream body;
    private volatile boolean closed;
    private volatile long headersAfterMs;

    record Event(String type, JsonNode data, String id) {
        boolean is(String wanted) {
            return type.equals(wanted);
        }
    }

    EventStream(Callable<ClientHttpRequest> request, Runnable onEnd) {
        reader = Daemons.thread("rookery-stream-reader", () -> {
            try {
                received.put(readUntilFailure(request));
            } catch (InterruptedException ex) {
                // The stream was closed, so nobody waits for the reason.
            } finally {
                abort();
                onEnd.run();
            }
        });
        reader.start();
    }

    /** How long the answer took to begin. */
    long headersAfterMs() {
        return headersAfterMs;
    }

    /** Gives the next event, which has no type if the wait was woken. */
    Event next(long timeoutMs) throws StreamException, InterruptedException {
        Object next = received.poll(timeoutMs, TimeUnit.MILLISECONDS);
        if (next == null) {
            throw new StreamException(
                    Reason.SILENT,
                    "the stream does not arrive. If a proxy buffers it, turn that off "
                            + "for the registry's path, in nginx with \"proxy_buffering off\" on each one in the row");
        }
        if (next instanceof StreamException failure) {
            throw failure;
        }
        return (Event) next;
    }

    void wake() {
        received.offer(WAKE);
    }

    void close() {
        closed = true;
        reader.interrupt();
        abort();
    }

    private StreamException readUntilFailure(Callable<ClientHttpRequest> newRequest) throws InterruptedException {
        try {
            ClientHttpRequest request = newRequest.call();
            apacheRequest = apacheRequestIn(request);
            if (closed) {
                throw new InterruptedException();
            }
            long askedAt = Monotonic.millis();
            ClientHttpResponse response = request.execute();
            headersAfterMs = Monotonic.millis() - askedAt;
            body = response.getBody();
            int status = response.getStatusCode().value();
            String type = response.getHeaders().getFirst("Content-Type");
            if (status != 200 || type == null || !type.startsWith("text/event-stream")) {
                return refusal(status);
            }
            read(new BufferedReader(new InputStreamReader(body, StandardCharsets.UTF_8)));
            return new StreamException(Reason.ENDED, "the stream ended");
        } catch (InterruptedException ex) {
            throw ex;
        } catch (Exception ex) {
            return new StreamException(Reason.BROKEN, ex.toString());
        }
    }

    private static StreamException refusal(int status) {
        return switch (status) {
            case 401 -> new StreamException(Reason.UNAUTHORIZED, "GET ext/v1/watch was answered with 401");
            case 404 ->
                new StreamException(Reason.UNSUPPORTED, "the server has no change stream, as is usual for Eureka");
            case 502, 504 -> new StreamException(Reason.BROKEN, "a proxy answered " + status);
            case 503 -> new StreamException(Reason.UNAVAILABLE, "GET ext/v1/watch was answered with 503");
            case 200 -> new StreamException(Reason.REFUSED, "a proxy has replaced the stream with something else");
            default -> new StreamException(Reason.REFUSED, "GET ext/v1/watch was answered with " + status);
        };
    }

    /** The registry writes each field of an event on one line. */
    private void read(Reader text) throws IOException, InterruptedException {
        Map<String, String> fields = new HashMap<>();
        for (String line; !closed && (line = readLine(text)) != null; ) {
            String[] field = line.split(":", 2);
            if (field.length == 2) {
                fields.put(field[0], field[1].strip());
            } else if (line.isBlank() && fields.containsKey("data")) {
                JsonNode data = Json.MAPPER.readTree(fields.get("data"));
                received.put(new Event(fields.getOrDefault("event", ""), data, fields.get("id")));
                fields.clear();
            }
        }
    }

    private static String readLine(Reader text) throws IOException {
        StringBuilder line = new StringBuilder();
        for (int next; (next = text.read()) != '\n'; line.append((char) next)) {
            if (next < 0) {
                return null;
            }
            if (line.length() == LONGEST_LINE) {
                throw new IOException("an event is longer than " + LONGEST_LINE + " characters");
            }
        }
        return line.toString();
    }

    /** Spring has no way to cancel a request, and only that ends one that has no answer yet, or a compressed one. */
    private static Cancellable apacheRequestIn(ClientHttpRequest request) {
        PropertyAccessor fields = new DirectFieldAccessor(request);
        return (fields.isReadableProperty("httpRequest")
                        && fields.getPropertyValue("httpRequest") instanceof Cancellable apache)
                ? apache
                : null;
    }

    /** Apache's client reads a body to its end in order to close it, and a stream has no end. */
    private void abort() {
        try {
            if (apacheRequest != null) {
                apacheRequest.cancel();
            } else if (body instanceof EofSensorInputStream apache) {
                apache.abort();
            } else if (body != null && Thread.currentThread() == reader) {
                body.close();
            }
        } catch (IOException | RuntimeException ex) {
            // The connection has gone already.
        }
    }
}
