package dev.rookery.spring;

import static dev.rookery.spring.TestApp.eventually;
import static dev.rookery.spring.TestApp.request;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.node.ObjectNode;
import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicInteger;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.springframework.cloud.client.ServiceInstance;
import org.springframework.cloud.client.discovery.DiscoveryClient;
import org.springframework.cloud.client.loadbalancer.DefaultRequest;
import org.springframework.cloud.client.loadbalancer.Request;
import org.springframework.cloud.client.loadbalancer.RequestDataContext;
import org.springframework.cloud.loadbalancer.annotation.LoadBalancerClient;
import org.springframework.cloud.loadbalancer.annotation.LoadBalancerClients;
import org.springframework.cloud.loadbalancer.core.DelegatingServiceInstanceListSupplier;
import org.springframework.cloud.loadbalancer.core.HealthCheckServiceInstanceListSupplier;
import org.springframework.cloud.loadbalancer.core.ServiceInstanceListSupplier;
import org.springframework.cloud.loadbalancer.core.ServiceInstanceListSupplierBuilder;
import org.springframework.cloud.loadbalancer.support.LoadBalancerClientFactory;
import org.springframework.context.ConfigurableApplicationContext;
import org.springframework.context.annotation.Bean;
import reactor.core.publisher.Flux;
import reactor.core.publisher.Mono;

/** Each service here has a chain of suppliers that an app might build. */
class SupplierChainsTest {
    private static final Map<String, String> V2 = Map.of("version", "2");

    private static final AtomicInteger RUNS_BENEATH_CACHE = new AtomicInteger();

    private static FakeNode node;
    private static TestApp app;

    @LoadBalancerClients({
        @LoadBalancerClient(name = "hinted", configuration = Hinted.class),
        @LoadBalancerClient(name = "cached-last", configuration = CachedLast.class),
        @LoadBalancerClient(name = "filtered", configuration = Filtered.class),
        @LoadBalancerClient(name = "checked", configuration = Checked.class),
        @LoadBalancerClient(name = "redeployed", configuration = Checked.class),
        @LoadBalancerClient(name = "costly", configuration = Costly.class),
        @LoadBalancerClient(name = "aliased", configuration = Aliased.class)
    })
    static class Chains {}

    static class Hinted {
        @Bean
        ServiceInstanceListSupplier supplier(ConfigurableApplicationContext context) {
            return source().withCaching().withHints().build(context);
        }
    }

    static class CachedLast {
        @Bean
        ServiceInstanceListSupplier supplier(ConfigurableApplicationContext context) {
            return source().withZonePreference().withCaching().build(context);
        }
    }

    /** A supplier of the app's own, which does not pass the request on. */
    static class Filtered {
        @Bean
        ServiceInstanceListSupplier supplier(ConfigurableApplicationContext context) {
            return new DelegatingServiceInstanceListSupplier(
                    source().withCaching().build(context)) {
                @Override
                public Flux<List<ServiceInstance>> get() {
                    return delegate.get()
                            .map(all -> all.stream()
                                    .filter(one -> one.getMetadata().containsKey("gold"))
                                    .toList());
                }
            };
        }
    }

    static class Checked {
        @Bean
        ServiceInstanceListSupplier supplier(ConfigurableApplicationContext context) {
            return new HealthCheckServiceInstanceListSupplier(
                    source().build(context),
                    context.getBean(LoadBalancerClientFactory.class),
                    (instance, path) -> Mono.just(!instance.getInstanceId().equals("sick")));
        }
    }

    static class Costly {
        @Bean
        ServiceInstanceListSupplier supplier(ConfigurableApplicationContext context) {
            return source().with((ignored, below) -> new DelegatingServiceInstanceListSupplier(below) {
                        @Override
                        public Flux<List<ServiceInstance>> get() {
                            return delegate.get().doOnNext(all -> RUNS_BENEATH_CACHE.incrementAndGet());
                        }
                    })
                    .withCaching()
                    .build(context);
        }
    }

    /** A source of the app's own, which sends one service's calls to another. */
    static class Aliased {
        @Bean
        ServiceInstanceListSupplier supplier(DiscoveryClient discovery) {
            return new ServiceInstanceListSupplier() {
                @Override
                public String getServiceId() {
                    return "aliased";
                }

                @Override
                public Flux<List<ServiceInstance>> get() {
                    return Flux.just(discovery.getInstances("successor"));
                }
            };
        }
    }

    private static ObjectNode at(int port, ObjectNode record) {
        record.withObjectProperty("port").put("$", port);
        return record;
    }

    private static ServiceInstanceListSupplierBuilder source() {
        return ServiceInstanceListSupplier.builder().withBlockingDiscoveryClient();
    }

    @BeforeAll
    static void start() throws IOException {
        node = new FakeNode();
        app = TestApp.start(
                Chains.class,
                node.url(),
                "spring.cloud.loadbalancer.zone=east",
                "spring.cloud.loadbalancer.clients.weighted.configurations=weighted",
                "spring.cloud.loadbalancer.clients.sticky.configurations=request-based-sticky-session",
                "spring.cloud.loadbalancer.clients.same.configurations=same-instance-preference",
                "spring.cloud.discovery.client.simple.instances.elsewhere[0].uri=http://127.0.0.1:1",
                "spring.cloud.discovery.client.simple.instances.elsewhere[0].instance-id=fixed");
    }

    @AfterAll
    static void stop() {
        app.close();
        node.close();
    }

    private static void split(String service, double percent) {
        node.setRule(service, Map.of("split", List.of(Map.of("metadata", V2, "percent", percent))));
        app.follow(service);
    }

    @Test
    void noCacheHoldsAChangeBack() {
        node.list(Records.of("plain", "a"));
        app.follow("plain");
        assertThat(app.calls("plain", 10, request(null))).containsOnlyKeys("a");

        node.list(Records.of("plain", "b"), Records.deleted(Records.of("plain", "a")));
        eventually(() -> assertThat(app.ids("plain")).containsExactly("b"));

        assertThat(app.calls("plain", 10, request(null))).containsOnlyKeys("b");
    }

    @Test
    void aCacheAtTheHeadKeepsNeitherOneDrawNorTheZone() {
        node.list(
                Records.of("cached-last", "near", Map.of("zone", "east")),
                Records.of("cached-last", "far"),
                Records.of("cached-last", "new", V2));
        split("cached-last", 50);

        assertThat(app.calls("cached-last", 200, request(null))).containsOnlyKeys("near", "new");
    }

    @Test
    void aHintComesBeforeTheSplit() {
        node.list(Records.of("hinted", "old"), Records.of("hinted", "new", Map.of("version", "2", "hint", "beta")));
        split("hinted", 1);

        assertThat(app.calls("hinted", 200, request(null, "X-SC-LB-Hint", "beta")))
                .isEqualTo(Map.of("new", 200));
    }

    @Test
    void aFilterOfTheAppsOwnIsNeverLeftWithNothingByTheDraw() {
        node.list(
                Records.of("filtered", "gold", Map.of("gold", "yes")),
                Records.of("filtered", "new", V2),
                Records.of("filtered" + Lanes.SUFFIX, "copy", Map.of("gold", "yes", "rookery-lane", "mine")));
        split("filtered", 90);
        app.follow("filtered" + Lanes.SUFFIX);

        assertThat(app.calls("filtered", 200, request(null))).isEqualTo(Map.of("gold", 200));
        assertThat(app.calls("filtered", 10, request(null, "baggage", "rookery.lane=mine")))
                .containsOnlyKeys("copy");
    }

    @Test
    void aStickySessionStaysUntilItsGroupIsTakenBack() {
        node.list(Records.of("sticky", "old"), Records.of("sticky", "new", V2));
        split("sticky", 1);
        Request<?> sticky = request(null);
        ((RequestDataContext) sticky.getContext())
                .getClientRequest()
                .getCookies()
                .add("sc-lb-instance-id", "new");
        assertThat(app.calls("sticky", 200, sticky)).isEqualTo(Map.of("new", 200));

        split("sticky", 0);

        eventually(() -> assertThat(app.calls("sticky", 200, sticky)).isEqualTo(Map.of("old", 200)));
    }

    @Test
    void theSameInstanceIsStillPreferred() {
        node.list(Records.of("same", "old"), Records.of("same", "new", V2));
        split("same", 50);

        assertThat(app.calls("same", 200, request(null))).hasSize(1);
    }

    @Test
    void weightsHoldWithinAGroup() {
        node.list(
                Records.of("weighted", "light"),
                Records.of("weighted", "heavy", Map.of("weight", "9")),
                Records.of("weighted", "new", V2));
        split("weighted", 0);

        assertThat(app.calls("weighted", 1000, request(null))).isEqualTo(Map.of("light", 100, "heavy", 900));
    }

    @Test
    void springsHealthChecksStillHoldAndAnInstanceThatLeftGetsNoCall() {
        node.list(
                at(1, Records.of("checked", "a")),
                at(2, Records.of("checked", "b")),
                at(3, Records.of("checked", "sick")));
        app.follow("checked");
        eventually(() -> assertThat(app.calls("checked", 30, request(null))).containsOnlyKeys("a", "b"));

        node.list(Records.deleted(Records.of("checked", "a")));
        eventually(() -> assertThat(app.ids("checked")).doesNotContain("a"));

        assertThat(app.calls("checked", 30, request(null))).containsOnlyKeys("b");
    }

    @Test
    void aCheckedAddressHasTheIdAndTheGroupOfWhatRunsThereNow() {
        node.list(at(1, Records.of("redeployed", "a")), at(2, Records.of("redeployed", "b")));
        split("redeployed", 0);
        eventually(() -> assertThat(app.calls("redeployed", 30, request(null))).containsOnlyKeys("a", "b"));

        node.list(
                at(2, Records.of("redeployed", "b", V2)),
                Records.deleted(Records.of("redeployed", "a")),
                at(1, Records.of("redeployed", "restarted")));
        eventually(() -> assertThat(app.ids("redeployed")).containsExactly("b", "restarted"));

        assertThat(app.calls("redeployed", 30, request(null))).isEqualTo(Map.of("restarted", 30));
    }

    @Test
    void aSourceMayGiveTheInstancesOfAnotherService() {
        node.list(at(1, Records.of("aliased", "old")), at(2, Records.of("successor", "new")));
        app.follow("aliased");
        app.follow("successor");

        assertThat(app.calls("aliased", 3, request(null))).isEqualTo(Map.of("new", 3));
    }

    @Test
    void aSupplierBeneathTheCacheDoesNotRunForEachCall() {
        node.list(
                Records.of("costly", "old"),
                Records.of("costly" + Lanes.SUFFIX, "copy", Map.of("rookery-lane", "mine")));
        app.follow("costly");
        app.follow("costly" + Lanes.SUFFIX);

        assertThat(app.calls("costly", 1000, request(null))).containsOnlyKeys("old");

        assertThat(RUNS_BENEATH_CACHE).hasValueLessThan(1000);
        assertThat(app.calls("costly", 3, request(null, "baggage", "rookery.lane=mine")))
                .containsOnlyKeys("copy");
        assertThat(app.calls("costly", 3, request(null))).containsOnlyKeys("old");
    }

    @Test
    void anotherDiscoveryClientStillServesItsNames() {
        assertThat(app.calls("elsewhere", 3, new DefaultRequest<>())).isEqualTo(Map.of("fixed", 3));
    }

    @Test
    void lanesCanBeTurnedOff() {
        node.list(
                Records.of("closed", "old"),
                Records.of("closed" + Lanes.SUFFIX, "copy", Map.of("rookery-lane", "mine")));
        try (TestApp gateway = TestApp.start(node.url(), "rookery.client.lanes=false")) {
            gateway.follow("closed");
            gateway.follow("closed" + Lanes.SUFFIX);

            assertThat(gateway.calls("closed", 10, request(null, "baggage", "rookery.lane=mine")))
                    .containsOnlyKeys("old");
        }
    }
}
