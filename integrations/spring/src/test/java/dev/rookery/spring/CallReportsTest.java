package dev.rookery.spring;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatException;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ArrayNode;
import dev.rookery.spring.FakeNode.Received;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.springframework.cloud.client.DefaultServiceInstance;
import org.springframework.cloud.client.ServiceInstance;
import org.springframework.cloud.client.loadbalancer.CompletionContext;
import org.springframework.cloud.client.loadbalancer.CompletionContext.Status;
import org.springframework.cloud.client.loadbalancer.DefaultRequest;
import org.springframework.cloud.client.loadbalancer.DefaultResponse;
import org.springframework.cloud.client.loadbalancer.LoadBalanced;
import org.springframework.cloud.client.loadbalancer.LoadBalancerClient;
import org.springframework.cloud.client.loadbalancer.Request;
import org.springframework.cloud.client.loadbalancer.RequestData;
import org.springframework.cloud.client.loadbalancer.RequestDataContext;
import org.springframework.cloud.loadbalancer.support.LoadBalancerClientFactory;
import org.springframework.context.annotation.Bean;
import org.springframework.http.HttpStatus;
import org.springframework.mock.http.client.MockClientHttpResponse;
import org.springframework.mock.http.server.reactive.MockServerHttpRequest;
import org.springframework.mock.web.server.MockServerWebExchange;
import org.springframework.web.reactive.function.client.ClientResponse;
import org.springframework.web.reactive.function.client.WebClient;
import org.springframework.web.server.ServerWebExchange;
import org.springframework.web.servlet.function.ServerResponse;
import reactor.core.publisher.Mono;
import reactor.core.publisher.Sinks;

class CallReportsTest {
    @Test
    void aCallFailsWithNoAnswerA5xxOrNoInstance() throws IOException {
        try (FakeNode node = new FakeNode();
                TestApp app = TestApp.start(node.url(), "eureka.instance.appname=orders" + Lanes.SUFFIX)) {
            node.list(Records.of("billing", "b-1"));
            app.follow("billing");
            LoadBalancerClient balancer = app.bean(LoadBalancerClient.class);
            for (HttpStatus status : List.of(HttpStatus.OK, HttpStatus.NOT_FOUND, HttpStatus.BAD_GATEWAY)) {
                balancer.execute("BILLING", instance -> new MockClientHttpResponse(new byte[0], status));
            }
            assertThatException()
                    .isThrownBy(() -> balancer.execute("billing", instance -> {
                        throw new IOException("refused");
                    }));
            assertThatException().isThrownBy(() -> balancer.execute("stock", instance -> "never"));

            TestApp.eventually(() -> {
                assertThat(sum(node, "service", "billing")).containsExactly(4, 2);
                assertThat(sum(node, "instance", "b-1")).containsExactly(4, 2);
                assertThat(sum(node, "service", "stock")).containsExactly(1, 1);
            });
        }
    }

    @Test
    void theServletGatewaysCallsCountThoughItHidesTheIdAndHasItsOwnKindOfResponse() throws IOException {
        try (FakeNode node = new FakeNode();
                TestApp app = TestApp.start(node.url())) {
            node.list(
                    Records.of("billing", "b-1"),
                    Records.of("billing" + Lanes.SUFFIX, "b-2", Map.of("rookery-lane", "mine")));
            app.follow("billing");
            app.follow("billing" + Lanes.SUFFIX);
            CallRecorder recorder =
                    app.bean(LoadBalancerClientFactory.class).getInstance("billing", CallRecorder.class);
            for (Map<String, String> metadata : List.of(Map.<String, String>of(), Map.of("rookery-lane", "mine"))) {
                ServiceInstance hidden =
                        new DefaultServiceInstance(null, "BILLING", "127.0.0.1", 8080, false, metadata);
                recorder.onComplete(new CompletionContext<>(
                        Status.SUCCESS,
                        new DefaultRequest<>(),
                        new DefaultResponse(hidden),
                        ServerResponse.status(500).build()));
            }

            TestApp.eventually(() -> {
                assertThat(sum(node, "instance", "b-1")).containsExactly(1, 1);
                assertThat(sum(node, "instance", "mine/b-2")).containsExactly(1, 1);
            });
        }
    }

    static class Reactive {
        @Bean
        @LoadBalanced
        WebClient.Builder balanced() {
            return WebClient.builder();
        }
    }

    @Test
    void aWebClientsCallCountsOnceWhetherItEndsOrIsGivenUp() throws IOException {
        try (FakeNode node = new FakeNode();
                TestApp app = TestApp.start(Reactive.class, node.url())) {
            node.list(Records.of("billing", "b-1"));
            app.follow("billing");
            WebClient.Builder builder = app.context().getBean("balanced", WebClient.Builder.class);
            Sinks.Empty<Void> sent = Sinks.empty();

            get(builder, Mono.just(ClientResponse.create(HttpStatus.BAD_GATEWAY).build()))
                    .block();
            get(builder, Mono.<ClientResponse>never().doOnSubscribe(ignored -> sent.tryEmitEmpty()))
                    .timeout(sent.asMono(), Mono.empty())
                    .block();

            TestApp.eventually(() -> assertThat(sum(node, "instance", "b-1")).containsExactly(2, 1));
        }
    }

    private static Mono<Void> get(WebClient.Builder builder, Mono<ClientResponse> answer) {
        return builder.exchangeFunction(request -> answer)
                .build()
                .get()
                .uri("http://billing/")
                .exchangeToMono(ClientResponse::releaseBody);
    }

    @Test
    void aGatewaysAttemptCountsOnceThoughItIsGivenUpOrCompletedTwice() throws IOException {
        try (FakeNode node = new FakeNode();
                TestApp app = TestApp.start(node.url())) {
            CallRecorder recorder =
                    app.bean(LoadBalancerClientFactory.class).getInstance("billing", CallRecorder.class);
            node.list(Records.of("billing", "b-1"));
            app.follow("billing");
            DefaultResponse chosen =
                    new DefaultResponse(app.bean(LoadBalancerClient.class).choose("billing"));
            ServerWebExchange exchange = MockServerWebExchange.from(MockServerHttpRequest.get("/"));

            ReactiveCall.ofGateway(exchange, watched -> {
                        Request<Object> request = new DefaultRequest<>(
                                new RequestDataContext(new RequestData(watched.getRequest(), watched.getAttributes())));
                        recorder.onStartRequest(request, chosen);
                        recorder.onComplete(new CompletionContext<>(Status.FAILED, new IOException(), request, chosen));
                        // A retry that finds no instance fails with the instance of the attempt before it.
                        recorder.onComplete(new CompletionContext<>(Status.FAILED, new IOException(), request, chosen));
                        // A circuit breaker gives up the next attempt, and the gateway's own caller the last.
                        recorder.onStartRequest(request, chosen);
                        recorder.onStartRequest(request, chosen);
                        return Mono.never();
                    })
                    .subscribe()
                    .dispose();

            TestApp.eventually(() -> assertThat(sum(node, "instance", "b-1")).containsExactly(3, 1));
        }
    }

    /** The count and the failures that all reports have for one name. */
    private static int[] sum(FakeNode node, String key, String name) throws IOException {
        int[] sum = new int[2];
        for (Received report : node.received) {
            if (report.line().equals("POST /eureka/ext/v1/calls/orders")) {
                for (JsonNode row : Json.MAPPER.readTree(report.body()).findParents(key)) {
                    if (row.get(key).asText().equals(name)) {
                        sum[0] += row.get("count").asInt();
                        sum[1] += row.get("failed").asInt();
                    }
                }
            }
        }
        return sum;
    }

    @Test
    void timesGoInTheRegistrysBuckets() {
        CallCounts counts = new CallCounts();
        List.of(0L, 100_000L, 101_000L, 1_000_000L, Long.MAX_VALUE).forEach(nanos -> counts.record(nanos, false));

        assertThat(counts.toJson("service", "billing").get("latency")).hasToString("[0,2,1,1,14,1,95,1]");
    }

    @Test
    void aLargeReportGoesInPartsThatCountEachCallOnce() {
        PendingCounts counts = new PendingCounts();
        IntStream.range(0, 2000).forEach(at -> counts.record("billing", at + "é".repeat(400), 1, false));

        List<ArrayNode> parts = counts.take();

        List<JsonNode> entries = new ArrayList<>();
        parts.forEach(part -> part.forEach(entries::add));
        assertThat(parts).allMatch(part -> part.toString().length() < 60_000);
        assertThat(entries.stream()
                        .mapToInt(entry -> entry.get("count").asInt())
                        .sum())
                .isEqualTo(2000);
        assertThat(entries.stream().flatMap(entry -> entry.findValuesAsText("instance").stream()))
                .hasSize(2000)
                .allMatch(id -> id.length() == 300);
        assertThat(counts.isEmpty()).isTrue();
    }
}
