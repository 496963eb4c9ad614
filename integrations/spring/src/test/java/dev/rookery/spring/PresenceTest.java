package dev.rookery.spring;

import static dev.rookery.spring.TestApp.eventually;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatException;

import com.netflix.appinfo.ApplicationInfoManager;
import com.netflix.appinfo.HealthCheckHandler;
import com.netflix.appinfo.InstanceInfo.InstanceStatus;
import com.netflix.discovery.EurekaClient;
import dev.rookery.spring.FakeNode.Received;
import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CopyOnWriteArrayList;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.springframework.boot.test.system.CapturedOutput;
import org.springframework.boot.test.system.OutputCaptureExtension;
import org.springframework.cloud.client.discovery.event.InstanceRegisteredEvent;
import org.springframework.context.ApplicationContext;
import org.springframework.context.ApplicationListener;
import org.springframework.context.SmartLifecycle;
import org.springframework.context.annotation.Bean;
import org.springframework.context.event.ContextClosedEvent;
import org.springframework.context.event.EventListener;
import org.springframework.context.support.GenericApplicationContext;

class PresenceTest {
    private static final String REGISTERS = "eureka.client.register-with-eureka=true";
    private static final String NEVER_RENEWS = "eureka.instance.lease-renewal-interval-in-seconds=3600";
    private static final String HEARTBEAT = "PUT /eureka/apps/ORDERS/orders%201%2Fa?";

    private FakeNode node;

    @BeforeEach
    void start() throws IOException {
        node = new FakeNode();
    }

    @AfterEach
    void stop() {
        node.close();
    }

    private TestApp holding(Class<?> configuration) {
        TestApp app = TestApp.start(configuration, node.url(), REGISTERS, NEVER_RENEWS, "rookery.client.drain=0");
        eventually(() -> {
            node.send("ping", Map.of());
            assertThat(node.streamRequests()).anyMatch(request -> request.line().contains("confirmed=true"));
            assertThat(app.bean(ApplicationInfoManager.class).getInfo().isDirty())
                    .isFalse();
        });
        return app;
    }

    @Test
    void aHoldIsTentativeUntilAStreamHasArrivedAndLooksDirect() {
        holding(TestApp.Plain.class).close();

        Received first = node.streamRequests().get(0);
        assertThat(first.line()).contains("app=ORDERS&instance=orders%201%2Fa&tentativeHolder=");
        assertThat(first.headers())
                .containsEntry("Connection", List.of("keep-alive"))
                .containsKey("TE");
    }

    @Test
    void anAppThatLosesItsHoldShowsThatItLives() {
        TestApp app = holding(TestApp.Plain.class);
        node.received.clear();
        node.refuses = Received::isStream;
        node.endStreams();

        eventually(() -> assertThat(node.received(HEARTBEAT + "status=UP")).isNotEmpty());
        app.close();
    }

    @Test
    void anAppThatTheRegistryHasLostRegistersAgainWithItsAge() {
        TestApp app = holding(TestApp.Plain.class);
        node.received.clear();
        node.refuses = request -> request.line().startsWith("PUT");

        eventually(() -> {
            node.send("held", Map.of());
            assertThat(node.received("POST /eureka/apps/ORDERS")).isNotEmpty();
        });
        Received registration = node.received("POST /eureka/apps/ORDERS").get(0);
        assertThat(registration.body()).startsWith("{\"instance\":").contains("\"status\":\"UP\"");
        assertThat(registration.headers().getFirst("X-Rookery-Age-Ms")).containsOnlyDigits();
        app.close();
    }

    @Test
    void anAppThatStartedInAnOutageRegistersWhenItsStreamOpens() {
        node.refusal = 500;
        node.refuses = request -> request.line().startsWith("POST");
        try (TestApp app = TestApp.start(
                node.url(),
                REGISTERS,
                NEVER_RENEWS,
                "rookery.client.drain=0",
                "eureka.client.instance-info-replication-interval-seconds=120")) {
            eventually(() -> {
                node.send("held", Map.of());
                assertThat(node.received(HEARTBEAT + "status=UP")).isNotEmpty();
            });
            assertThat(app.bean(ApplicationInfoManager.class).getInfo().isDirty())
                    .isTrue();
        }
    }

    static class AlwaysHealthy {
        @Bean
        HealthCheckHandler healthCheck() {
            return status -> InstanceStatus.UP;
        }
    }

    @Test
    void theRegistryKnowsOfAStopBeforeTheAppsOwnListenersDoAndAHealthCheckCannotUndoIt() {
        TestApp app = holding(AlwaysHealthy.class);
        List<Object> seen = new CopyOnWriteArrayList<>();
        app.context().addApplicationListener((ApplicationListener<ContextClosedEvent>) event -> {
            seen.add(node.received(HEARTBEAT + "status=DOWN").isEmpty() ? "not told" : "told");
            seen.add(app.bean(EurekaClient.class).getHealthCheckHandler().getStatus(InstanceStatus.DOWN));
            eventually(() -> assertThat(node.streamRequests())
                    .last()
                    .matches(last -> last.line().contains("tentativeHolder")));
            seen.add("released");
        });

        app.close();

        assertThat(seen).containsExactly("told", InstanceStatus.DOWN, "released");
    }

    /** Closes a child context among the last of the app's beans, as Feign does. */
    static class WithChild {
        @Bean
        GenericApplicationContext child(ApplicationContext parent) {
            GenericApplicationContext child = new GenericApplicationContext(parent);
            child.refresh();
            return child;
        }
    }

    @Test
    @ExtendWith(OutputCaptureExtension.class)
    void aChildContextThatClosesLateFindsNoListenerOfTheStarter(CapturedOutput output) {
        TestApp.start(WithChild.class, node.url(), "logging.level.org.springframework.context=warn")
                .close();

        assertThat(output).doesNotContain("Error creating bean with name 'rookery");
    }

    /** Starts in the phase of Spring Boot's web server. */
    static class Server implements SmartLifecycle {
        private boolean isRunning;
        private Boolean ranWhenRegistered;

        @EventListener(InstanceRegisteredEvent.class)
        void onRegistered() {
            ranWhenRegistered = isRunning;
        }

        @Override
        public int getPhase() {
            return DEFAULT_PHASE - 2048;
        }

        @Override
        public void start() {
            isRunning = true;
        }

        @Override
        public void stop() {
            isRunning = false;
        }

        @Override
        public boolean isRunning() {
            return isRunning;
        }
    }

    @Test
    void theAppRegistersOnlyOnceItsServerListens() {
        try (TestApp app = TestApp.start(Server.class, node.url())) {
            assertThat(app.bean(Server.class).ranWhenRegistered).isTrue();
        }
    }

    @Test
    void withoutPresenceAHoldIsNeverConfirmed() {
        try (TestApp app =
                TestApp.start(node.url(), REGISTERS, "rookery.client.presence=false", "rookery.client.drain=0")) {
            List.of("one", "two", "three").forEach(app::follow);

            assertThat(node.streamRequests()).allMatch(request -> request.line().contains("tentativeHolder="));
        }
    }

    @Test
    void aDrainBeyondTheLimitIsRefusedByName() {
        assertThatException()
                .isThrownBy(() -> TestApp.start(node.url(), "rookery.client.drain=11m", "logging.level.root=off"))
                .withStackTraceContaining("rookery.client.drain must be from 0 to 10 minutes");
    }
}
