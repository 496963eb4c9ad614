package dev.rookery.spring;

import com.netflix.appinfo.InstanceInfo;
import com.netflix.discovery.EurekaClientConfig;
import com.netflix.discovery.endpoint.EndpointUtils;
import java.io.IOException;
import java.net.URI;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Collection;
import java.util.Collections;
import java.util.List;
import java.util.Objects;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.FutureTask;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.function.Supplier;
import org.springframework.http.HttpHeaders;
import org.springframework.http.HttpMethod;
import org.springframework.http.client.ClientHttpRequest;
import org.springframework.http.client.ClientHttpRequestFactory;
import org.springframework.http.client.ClientHttpResponse;
import org.springframework.util.function.SingletonSupplier;
import org.springframework.web.util.UriUtils;

/** Makes requests to the registry with the Eureka client's URLs, credentials and TLS. */
final class RegistryHttp {
    private static final int LONGEST_REPLY_BYTES = 65_536;
    private static final long REPLY_TIMEOUT_MS = 3000;
    private final EurekaClientConfig config;
    private final Supplier<ClientHttpRequestFactory> newFactory;
    private final SingletonSupplier<ClientHttpRequestFactory> sharedFactory;

    record Reply(int status, String body) {
        static Reply of(ClientHttpResponse response) throws IOException {
            byte[] body = response.getBody().readNBytes(LONGEST_REPLY_BYTES);
            return new Reply(response.getStatusCode().value(), new String(body, StandardCharsets.UTF_8));
        }
    }

    RegistryHttp(EurekaClientConfig config, Supplier<ClientHttpRequestFactory> newFactory) {
        this.config = config;
        this.newFactory = newFactory;
        sharedFactory = SingletonSupplier.of(newFactory);
    }

    static String encode(String text) {
        return UriUtils.encode(text, StandardCharsets.UTF_8);
    }

    /**
     * The preferred node, if any, is first, and then come the zones in Eureka's order. Each zone's nodes are shuffled,
     * which spreads the apps over them.
     */
    List<Node> nodes(Node preferred) {
        String zone = InstanceInfo.getZone(config.getAvailabilityZones(config.getRegion()), null);
        boolean ownZoneFirst = config.shouldPreferSameZoneEureka();
        Collection<List<String>> zones = config.shouldUseDnsForFetchingServiceUrls()
                ? List.of(EndpointUtils.getServiceUrlsFromDNS(config, zone, ownZoneFirst, Collections::shuffle))
                : EndpointUtils.getServiceUrlsMapFromConfig(config, zone, ownZoneFirst)
                        .values();
        List<Node> nodes = new ArrayList<>();
        for (List<String> urls : zones) {
            int first = nodes.size();
            urls.stream().map(Node::parse).filter(Objects::nonNull).forEach(nodes::add);
            Collections.shuffle(nodes.subList(first, nodes.size()));
        }
        if (nodes.remove(preferred)) {
            nodes.add(0, preferred);
        }
        return nodes;
    }

    /** A stream has a client of its own, so that one that hangs takes no connection from a pool. */
    ClientHttpRequest streamRequest(Node node, String path, String lastEventId) throws IOException {
        ClientHttpRequestFactory factory = newFactory.get();
        if (factory instanceof TokenRequests withToken) {
            factory = withToken.withoutInterception();
        }
        ClientHttpRequest request = request(factory, node, HttpMethod.GET, path);
        HttpHeaders headers = request.getHeaders();
        headers.set("Accept", "text/event-stream");
        headers.set("Accept-Encoding", "identity");
        // A proxy drops these two, which is how the registry tells that a connection is direct.
        headers.set("Connection", "keep-alive");
        headers.set("TE", "trailers");
        if (lastEventId != null) {
            headers.set("Last-Event-ID", lastEventId);
        }
        return request;
    }

    /** The request runs on another thread, because the Eureka client's own timeouts are of minutes. */
    Reply send(Node node, HttpMethod method, String path, byte[] json) throws IOException, InterruptedException {
        FutureTask<Reply> exchange = new FutureTask<>(() -> {
            ClientHttpRequest request = request(sharedFactory.obtain(), node, method, path);
            request.getHeaders().set("Accept", "application/json");
            request.getHeaders().set("Content-Type", "application/json");
            request.getBody().write(json);
            try (ClientHttpResponse response = request.execute()) {
                return Reply.of(response);
            }
        });
        Daemons.thread("rookery-request", exchange).start();
        try {
            return exchange.get(REPLY_TIMEOUT_MS, TimeUnit.MILLISECONDS);
        } catch (ExecutionException | TimeoutException ex) {
            throw new IOException(node + " did not answer", ex);
        } finally {
            exchange.cancel(true);
        }
    }

    private static ClientHttpRequest request(
            ClientHttpRequestFactory factory, Node node, HttpMethod method, String path) throws IOException {
        ClientHttpRequest request = factory.createRequest(URI.create(node.url() + path), method);
        if (node.authorization() != null) {
            request.getHeaders().set("Authorization", node.authorization());
        }
        return request;
    }
}
