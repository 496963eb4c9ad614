package dev.rookery.spring;

import static dev.rookery.spring.TestApp.eventually;
import static dev.rookery.spring.TestApp.request;
import static org.assertj.core.api.Assertions.assertThat;

import dev.rookery.spring.FakeNode.Received;
import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicInteger;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import org.springframework.boot.builder.SpringApplicationBuilder;
import org.springframework.boot.test.system.CapturedOutput;
import org.springframework.boot.test.system.OutputCaptureExtension;
import org.springframework.cloud.client.discovery.DiscoveryClient;
import org.springframework.cloud.client.discovery.event.HeartbeatEvent;
import org.springframework.cloud.netflix.eureka.EurekaClientConfigBean;
import org.springframework.cloud.netflix.eureka.http.EurekaClientHttpRequestFactorySupplier;
import org.springframework.context.ApplicationListener;
import org.springframework.context.annotation.AnnotationConfigApplicationContext;
import org.springframework.context.annotation.Bean;
import org.springframework.http.client.HttpComponentsClientHttpRequestFactory;
import org.springframework.http.client.InterceptingClientHttpRequestFactory;
import org.springframework.http.client.JdkClientHttpRequestFactory;

@ExtendWith(OutputCaptureExtension.class)
class ChangeStreamTest {
    private static final String POLLING = "Polling the registry as without";
    private static final String[] POLLS_OFTEN = {
        "eureka.client.registry-fetch-interval-seconds=1", "eureka.client.disable-delta=true"
    };

    private FakeNode node;

    @BeforeEach
    void listOneInstanceThatEurekasCopyLacks() throws IOException {
        node = new FakeNode();
        node.list(Records.of("billing", "pushed"));
        node.polled = List.of(Records.of("billing", "polled"));
    }

    @AfterEach
    void stop() {
        node.close();
    }

    private TestApp following(String... settings) {
        TestApp app = TestApp.start(node.url(), settings);
        app.follow("billing");
        return app;
    }

    private void awaitMoreStreamRequests(int count) {
        int before = node.streamRequests().size();
        eventually(() -> assertThat(node.streamRequests()).hasSizeGreaterThanOrEqualTo(before + count));
    }

    @Test
    void anEmptyServiceDoesNotFallBackOnEurekasCopy() {
        try (TestApp app = following()) {
            assertThat(app.ids("BILLING")).containsExactly("pushed");
            node.list(Records.deleted(Records.of("billing", "pushed")));
            eventually(() -> assertThat(app.ids("billing")).isEmpty());
            assertThat(app.calls("billing", 1, request(null))).isEmpty();
        }
    }

    @Test
    void aNewConnectionResumesWhatTheAppHasAndAsksForASnapshotOfTheRest() {
        try (TestApp app = following()) {
            app.follow("stock");

            Received last = node.streamRequests().get(node.streamRequests().size() - 1);
            assertThat(last.line()).contains("service=billing", "snapshot=stock");
            assertThat(last.headers().getFirst("Last-Event-ID")).isEqualTo(node.lastEventId());
        }
    }

    @Test
    void withTheRegistryDownTheAppKeepsItsListsAndRules(CapturedOutput output) {
        node.list(Records.of("billing", "new", Map.of("version", "2")));
        node.setRule("billing", Map.of("split", List.of(Map.of("metadata", Map.of("version", "2"), "percent", 0))));
        try (TestApp app = following("eureka.client.registry-fetch-interval-seconds=3600")) {
            node.refusal = 502;
            node.refuses = request -> true;
            node.endStreams();
            awaitMoreStreamRequests(3);

            assertThat(app.calls("billing", 50, request(null))).containsOnlyKeys("pushed");
            assertThat(output).doesNotContain(POLLING);
        }
    }

    @Test
    void aStreamThatANodeEndsIsResumedAtThatNode() throws IOException {
        try (FakeNode other = new FakeNode();
                TestApp app = TestApp.start(node.url() + "," + other.url())) {
            app.follow("billing");
            FakeNode used = node.streamRequests().isEmpty() ? other : node;
            for (int expiry = 0; expiry < 6; expiry++) {
                int asked = used.streamRequests().size();
                used.endStreams();
                eventually(() -> assertThat(used.streamRequests()).hasSizeGreaterThan(asked));
            }
            assertThat((used == node ? other : node).streamRequests()).isEmpty();
        }
    }

    @Test
    void whilePollsWorkAndTheStreamDoesNotTheAppPollsAndSaysSoOnce(CapturedOutput output) {
        try (TestApp app = following(POLLS_OFTEN)) {
            node.refusal = 403;
            node.refuses = Received::isStream;
            node.endStreams();
            eventually(() -> assertThat(app.calls("billing", 5, request(null))).containsOnlyKeys("polled"));
            awaitMoreStreamRequests(1);
            List<Received> polls = node.received("GET /eureka/apps");
            assertThat(polls.get(0).headers()).containsKey("X-Rookery-Obeys");
            eventually(() -> assertThat(node.received("GET /eureka/apps"))
                    .last()
                    .matches(poll -> !poll.headers().containsKey("X-Rookery-Obeys")));

            node.refuses = request -> false;

            eventually(() -> assertThat(app.calls("billing", 5, request(null))).containsOnlyKeys("pushed"));
            assertThat(output.getOut()).containsOnlyOnce(POLLING).contains("answered with 403");
        }
    }

    @Test
    void aStreamThatOpensAndThenStaysSilentMustShowAPing(CapturedOutput output) {
        node.keepAliveMs = 100;
        try (TestApp app = following(POLLS_OFTEN)) {
            eventually(() -> assertThat(app.ids("billing")).containsExactly("polled"));
            awaitMoreStreamRequests(1);
            assertThat(app.ids("billing")).containsExactly("polled");

            eventually(() -> {
                node.send("ping", Map.of());
                assertThat(app.ids("billing")).containsExactly("pushed");
            });
            assertThat(output).contains("proxy_buffering off");
        }
    }

    @Test
    void aNodeThatWillNotResumeIsAskedAfreshBeforeItsPollsAreBelieved(CapturedOutput output) {
        try (TestApp app = following()) {
            app.bean(StreamHealth.class).polled(Long.MAX_VALUE);
            node.refusal = 503;
            node.refuses = request -> request.headers().containsKey("Last-Event-ID");
            node.endStreams();
            node.list(Records.of("billing", "later"));

            eventually(() -> assertThat(app.ids("billing")).contains("later"));
            assertThat(output).doesNotContain("answered with 503");
        }
    }

    @Test
    void theStreamOutlivesAnErrorOnItsThread() {
        AtomicBoolean hasFailed = new AtomicBoolean();
        EurekaClientConfigBean config = new EurekaClientConfigBean() {
            @Override
            public String getRegion() {
                if (!hasFailed.getAndSet(true)) {
                    throw new Error("as when a request has filled the heap");
                }
                return super.getRegion();
            }
        };
        config.setServiceUrl(Map.of("defaultZone", node.url()));
        Subscriptions subscriptions = new Subscriptions(config, () -> {});
        ChangeStream stream = new ChangeStream(
                new RegistryHttp(config, HttpComponentsClientHttpRequestFactory::new),
                subscriptions,
                new StreamHealth(subscriptions, new RegistryHeaders(null)));
        try (stream) {
            eventually(() -> assertThat(subscriptions.lookUp("billing").join()).isPresent());
        }
    }

    @ParameterizedTest
    @ValueSource(strings = {"se/cret", "se?cret", "se#cret", "12/cret", "s@e/cret"})
    void aPasswordThatIsNotEscapedIsNotTakenForAnAddress(String password) {
        assertThat(Node.parse("http://app:" + password + "@127.0.0.1:1/eureka")).isNull();
    }

    @Test
    void theStreamMovesToANodeThatHasOneAndNoPasswordIsLogged(CapturedOutput output) throws IOException {
        try (FakeNode eureka = new FakeNode();
                TestApp app = startBeside(eureka)) {
            app.follow("billing");

            assertThat(node.streamRequests().get(0).headers().getFirst("Authorization"))
                    .isEqualTo("Basic YXBwOnNAY3JldA==");
            eventually(() -> assertThat(output).contains("Following the registry's change stream at " + node.url()));
            assertThat(output).doesNotContain("cret", POLLING);
        }
    }

    private TestApp startBeside(FakeNode eureka) {
        eureka.refuses = Received::isStream;
        return TestApp.start(eureka.url() + ",not a url," + node.url().replace("//", "//app:s%40cret@"));
    }

    static class WithToken {
        @Bean
        EurekaClientHttpRequestFactorySupplier supplier() {
            return (tls, verifier) -> new InterceptingClientHttpRequestFactory(
                    new JdkClientHttpRequestFactory(), List.of((request, body, next) -> {
                        request.getHeaders().setBearerAuth("token");
                        return next.execute(request, body);
                    }));
        }
    }

    @Test
    void theStreamUsesTheAppsOwnRequestFactory() {
        node.refusal = 401;
        node.refuses = request -> !"Bearer token".equals(request.headers().getFirst("Authorization"));
        try (TestApp app = TestApp.start(WithToken.class, node.url())) {
            eventually(() -> assertThat(app.ids("billing")).containsExactly("pushed"));
        }
    }

    @Test
    void aRequestFactoryFromTheBootstrapContextAlsoSaysThatTheAppObeys() {
        try (AnnotationConfigApplicationContext bootstrap = new AnnotationConfigApplicationContext(WithToken.class);
                TestApp app = new TestApp(new SpringApplicationBuilder(TestApp.Plain.class)
                        .parent(bootstrap)
                        .logStartupInfo(false)
                        .run("--eureka.client.service-url.defaultZone=" + node.url()))) {
            app.follow("billing");

            assertThat(node.received)
                    .allSatisfy(
                            request -> assertThat(request.headers()).containsKeys("Authorization", "X-Rookery-Obeys"));
        }
    }

    @Test
    void aNewServiceIsNamedAndAnnouncedAsItComes() {
        try (TestApp app = following("eureka.client.registry-fetch-interval-seconds=3600")) {
            DiscoveryClient discovery = app.bean(DiscoveryClient.class);
            AtomicInteger announced = new AtomicInteger();
            app.context().addApplicationListener((ApplicationListener<HeartbeatEvent>)
                    event -> announced.set(discovery.getServices().size()));
            discovery.getServices();
            eventually(() -> assertThat(announced).hasValue(1));

            node.send("service", Map.of("service", "stock", "up", true));

            eventually(() -> assertThat(announced).hasValue(2));
            assertThat(discovery.getServices()).containsExactly("billing", "stock");
        }
    }

    @Test
    void anAppThatFetchesOtherRegionsPollsAndSaysSo(CapturedOutput output) {
        try (TestApp app = TestApp.start(
                node.url(),
                "eureka.client.fetch-remote-regions-registry=eu",
                "eureka.client.availability-zones.eu=eu-1")) {
            assertThat(app.ids("billing")).containsExactly("polled");
            assertThat(app.bean(Subscriptions.class).lookUpCatalog().join()).isEmpty();
            assertThat(output.getOut()).containsOnlyOnce(POLLING).contains("other regions");
            assertThat(node.received).noneMatch(request -> request.headers().containsKey("X-Rookery-Obeys"));
        }
    }

    @Test
    void turnedOffTheStarterAsksForNothing() {
        try (TestApp app = TestApp.start(node.url(), "rookery.client.enabled=false")) {
            assertThat(app.ids("billing")).containsExactly("polled");
            assertThat(node.received)
                    .noneMatch(
                            request -> request.isStream() || request.headers().containsKey("X-Rookery-Obeys"));
        }
    }
}
