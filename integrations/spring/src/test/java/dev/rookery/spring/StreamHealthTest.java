package dev.rookery.spring;

import static org.assertj.core.api.Assertions.assertThat;

import dev.rookery.spring.StreamException.Reason;
import java.util.Set;
import org.junit.jupiter.api.Test;
import org.springframework.cloud.netflix.eureka.EurekaClientConfigBean;

class StreamHealthTest {
    private final Subscriptions subscriptions = new Subscriptions(new EurekaClientConfigBean(), () -> {});
    private final StreamHealth health = new StreamHealth(subscriptions, new RegistryHeaders(null));

    private void fail(Reason reason) {
        health.attempting();
        health.failed(new StreamException(reason, "why"));
    }

    private void streamUntil(long lostAt) {
        subscriptions.lookUpCatalog();
        subscriptions.catalog().set(Set.of("billing"));
        health.opened(Node.parse("http://127.0.0.1:1"));
        health.lost(new StreamException(Reason.BROKEN, "why"), lostAt, true);
    }

    @Test
    void aPollFromBeforeTheLossIsOlderThanWhatWasPushed() {
        health.polled(999);
        streamUntil(1000);
        fail(Reason.REFUSED);
        assertThat(health.isPolling()).isFalse();
    }

    @Test
    void aPollThatANodeAnsweredAsItStoppedDropsNoRule() {
        streamUntil(1000);
        health.polled(6000);
        fail(Reason.UNAVAILABLE);
        fail(Reason.BROKEN);
        assertThat(health.isPolling()).isFalse();
    }

    @Test
    void aPollThatMerelyBeatsTheStreamToARestartedNodeDropsNoRule() {
        streamUntil(1000);
        health.attempting();
        health.polled(30_000);
        health.failed(new StreamException(Reason.BROKEN, "why"));
        assertThat(health.isPolling()).isFalse();

        fail(Reason.BROKEN);
        assertThat(health.isPolling()).isTrue();
        assertThat(subscriptions.hasPushed()).isFalse();
    }

    @Test
    void anAppThatStartsInAnOutageKeepsTryingOftenAndOneOnEurekaSeldom() {
        for (int attempt = 0; attempt < 100; attempt++) {
            fail(Reason.BROKEN);
        }
        assertThat(health.pauseMs()).isBetween(1000L, 2000L);

        fail(Reason.UNSUPPORTED);
        assertThat(health.pauseMs()).isBetween(15_000L, 30_000L);
    }

    @Test
    void aProxyIsBlamedOnlyForTheSecondSilence() {
        fail(Reason.SILENT);
        assertThat(health.isPolling()).isFalse();
        fail(Reason.SILENT);
        assertThat(health.isPolling()).isTrue();
    }

    @Test
    void aLateTokenDoesNotMakeAnAppPollThatHasLookedNothingUp() {
        health.opened(Node.parse("http://127.0.0.1:1"));
        fail(Reason.UNAUTHORIZED);
        fail(Reason.UNAUTHORIZED);
        assertThat(health.isPolling()).isFalse();
    }

    @Test
    void credentialsThatNeverWorkedAreBlamedAtTheSecondRefusal() {
        fail(Reason.UNAUTHORIZED);
        assertThat(health.isPolling()).isFalse();
        fail(Reason.UNAUTHORIZED);
        assertThat(health.isPolling()).isTrue();
    }

    @Test
    void noLookupWaitsForAStreamThatIsFailing() {
        fail(Reason.BROKEN);
        assertThat(subscriptions.lookUp("billing")).isDone();
    }
}
