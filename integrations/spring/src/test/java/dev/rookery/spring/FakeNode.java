package dev.rookery.spring;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.sun.net.httpserver.Headers;
import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.function.Predicate;
import java.util.regex.Pattern;

/** A node on loopback that a test scripts, for what a real one does only rarely. The interop suites use real ones. */
final class FakeNode implements AutoCloseable {
    private static final Pattern WATCHED = Pattern.compile("(?:service|snapshot)=([^&]*)");

    final List<Received> received = new CopyOnWriteArrayList<>();
    final Map<String, Object> rules = new HashMap<>();
    final Map<String, Long> ages = new HashMap<>();

    /** What Eureka's client gets. Without it, a poll fails. */
    volatile List<ObjectNode> polled = List.of();

    volatile Predicate<Received> refuses = request -> false;
    volatile int refusal = 404;
    volatile int keepAliveMs = 60_000;

    private final HttpServer server = HttpServer.create(new InetSocketAddress(InetAddress.getLoopbackAddress(), 0), 0);
    private final List<ObjectNode> listed = new ArrayList<>();
    private final List<HttpExchange> streams = new ArrayList<>();
    private int revision;

    record Received(String line, Headers headers, String body) {
        boolean isStream() {
            return line.contains("/watch?");
        }
    }

    FakeNode() throws IOException {
        server.createContext("/eureka/", this::answer);
        server.start();
    }

    String url() {
        return "http://127.0.0.1:" + server.getAddress().getPort() + "/eureka";
    }

    List<Received> received(String start) {
        return received.stream()
                .filter(request -> request.line().startsWith(start))
                .toList();
    }

    List<Received> streamRequests() {
        return received("GET /eureka/ext/v1/watch");
    }

    String lastEventId() {
        return "run" + server.getAddress().getPort() + ":" + revision;
    }

    synchronized void list(ObjectNode... records) {
        for (ObjectNode record : records) {
            listed.removeIf(other -> other.get("app").equals(record.get("app"))
                    && other.get("instanceId").equals(record.get("instanceId")));
            if (!record.has("actionType")) {
                listed.add(record);
            }
            revision++;
            send("change", Map.of("instance", record, "ages", ages));
        }
    }

    synchronized void setRule(String service, Object rule) {
        rules.put(service, rule);
        send("rule", Map.of("service", service, "version", "1", "rule", rule));
    }

    synchronized void send(String type, Object data) {
        streams.removeIf(stream -> !write(stream, type, data));
    }

    synchronized void endStreams() {
        streams.forEach(HttpExchange::close);
        streams.clear();
    }

    @Override
    public void close() {
        server.stop(0);
    }

    private synchronized void answer(HttpExchange exchange) throws IOException {
        String body = new String(exchange.getRequestBody().readAllBytes(), StandardCharsets.UTF_8);
        Received request = new Received(
                exchange.getRequestMethod() + " " + exchange.getRequestURI(), exchange.getRequestHeaders(), body);
        boolean isPoll = request.line().startsWith("GET /eureka/apps");
        received.add(request);
        if (refuses.test(request) || (isPoll && polled == null)) {
            reply(exchange, refusal, Map.of());
        } else if (request.isStream()) {
            openStream(exchange);
        } else if (isPoll) {
            List<?> apps = polled.stream()
                    .map(one -> Map.of("name", one.get("app"), "instance", List.of(one)))
                    .toList();
            reply(
                    exchange,
                    200,
                    Map.of("applications", Map.of("versions__delta", "1", "apps__hashcode", "", "application", apps)));
        } else {
            exchange.sendResponseHeaders(request.line().startsWith("POST /eureka/apps") ? 204 : 200, -1);
            exchange.close();
        }
    }

    private void openStream(HttpExchange exchange) throws IOException {
        exchange.getResponseHeaders().set("Content-Type", "text/event-stream");
        exchange.sendResponseHeaders(200, 0);
        WATCHED.matcher(exchange.getRequestURI().getQuery())
                .results()
                .map(match -> match.group(1))
                .forEach(service -> {
                    if (rules.containsKey(service)) {
                        write(exchange, "rule", Map.of("service", service, "version", "1", "rule", rules.get(service)));
                    }
                    write(exchange, "snapshot", Map.of("service", service, "instances", listed, "ages", ages));
                });
        write(
                exchange,
                "catalog",
                Map.of(
                        "services",
                        listed.stream().map(one -> one.get("vipAddress")).toList()));
        write(exchange, "ready", Map.of("keepAliveMs", keepAliveMs, "rules", "all"));
        streams.add(exchange);
    }

    private boolean write(HttpExchange stream, String type, Object data) {
        JsonNode json = Json.MAPPER.valueToTree(data);
        try {
            String event = "id: " + lastEventId() + "\nevent: " + type + "\ndata: " + json + "\n\n";
            stream.getResponseBody().write(event.getBytes(StandardCharsets.UTF_8));
            stream.getResponseBody().flush();
            return true;
        } catch (IOException hungUp) {
            return false;
        }
    }

    private static void reply(HttpExchange exchange, int status, Object body) throws IOException {
        exchange.getResponseHeaders().set("Content-Type", "application/json");
        exchange.sendResponseHeaders(status, 0);
        Json.MAPPER.writeValue(exchange.getResponseBody(), body);
    }
}
