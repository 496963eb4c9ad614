package dev.rookery.spring;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.node.ObjectNode;
import dev.rookery.spring.EventStream.Event;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.springframework.cloud.client.ServiceInstance;
import org.springframework.cloud.netflix.eureka.EurekaClientConfigBean;

class StreamSessionTest {
    private static final Map<String, ?> WHOLE = Map.of("rules", "all");
    private static final Map<String, ?> PARTIAL = Map.of("rules", "some", "isPartial", true);
    private static final ObjectNode A = Records.of("billing", "a");
    private static final ObjectNode B = Records.of("billing", "b");

    private final EurekaClientConfigBean config = new EurekaClientConfigBean();
    private final Subscriptions subscriptions = new Subscriptions(config, () -> {});
    private StreamSession session;

    @BeforeEach
    void followBilling() {
        subscriptions.setStreamFailing(true);
        subscriptions.lookUp("billing");
        subscriptions.lookUpCatalog();
        open("first", WHOLE, event("catalog", Map.of("services", List.of("billing"))), rule("2", 60), snapshot(A, B));
    }

    private static Event event(String type, Object data) {
        return new Event(type, Json.MAPPER.valueToTree(data), null);
    }

    private static Event snapshot(ObjectNode... records) {
        return event("snapshot", Map.of("service", "billing", "instances", records));
    }

    private static Event change(ObjectNode record) {
        return event("change", Map.of("instance", record));
    }

    private static Event rule(String version, Object warmUpSeconds) {
        return event(
                "rule",
                Map.of(
                        "service",
                        "billing",
                        "version",
                        version,
                        "rule",
                        Map.of("warmUpSeconds", warmUpSeconds, "later", 1)));
    }

    private void open(String run, Map<String, ?> ready, Event... opening) {
        session = new StreamSession(subscriptions, session == null ? null : session.lastEventId(), () -> {});
        Event last = new Event("ready", Json.MAPPER.valueToTree(ready), run + ":1");
        session.open(List.of(opening), last, 0);
        session.apply(last, 0);
    }

    private ServiceView view() {
        return subscriptions.lookUp("billing").join().orElseThrow();
    }

    private List<String> ids() {
        return view().instances().stream()
                .map(ServiceInstance::getInstanceId)
                .sorted()
                .toList();
    }

    @Test
    void whatARestartedRegistryLacksIsKeptUntilItCouldHaveRegisteredAgain() {
        open("second", WHOLE, snapshot());
        session.apply(event("ping", Map.of()), 44_999);
        assertThat(ids()).containsExactly("a", "b");
        assertThat(subscriptions.catalog().now().orElseThrow()).containsExactly("billing");

        session.apply(change(A), 44_999);
        session.apply(event("ping", Map.of()), 45_000);
        assertThat(ids()).containsExactly("a");
    }

    @Test
    void aKeptInstanceGoesAtOnceWhenItIsCancelled() {
        open("second", WHOLE, snapshot());
        session.apply(change(Records.deleted(A)), 1);
        assertThat(ids()).containsExactly("b");
    }

    @Test
    void aRegistryThatRemembersIsBelieved() {
        open("peer", WHOLE, snapshot(A));
        assertThat(ids()).containsExactly("a");
        open("peer", WHOLE, snapshot());
        assertThat(ids()).isEmpty();
        assertThat(subscriptions.catalog().now().orElseThrow()).isEmpty();
    }

    @Test
    void aPartialCopyIsNotBelievedThoughItSharesALease() {
        open("peer", PARTIAL, snapshot(A));
        assertThat(ids()).containsExactly("a", "b");
    }

    @Test
    void anInstanceThatComesBackDownIsNotKeptAsUp() {
        open("second", PARTIAL, snapshot(A.deepCopy().put("status", "DOWN")));
        assertThat(ids()).containsExactly("b");
    }

    @Test
    void onlyANodeWithAllRulesCanEndOneBySilence() {
        open("released", Map.of(), snapshot(A));
        open("partial", PARTIAL, rule("1", 10), snapshot(A));
        assertThat(view().rule().warmUpSeconds()).isEqualTo(60);
        open("partial", PARTIAL, rule("3", 30));
        assertThat(view().rule().warmUpSeconds()).isEqualTo(30);
        open("whole", WHOLE);
        assertThat(view().rule()).isEqualTo(TrafficRule.NONE);
    }

    @Test
    void aServiceHasTheInstancesThatSpringWouldFind() {
        session.apply(change(A.deepCopy().put("vipAddress", "invoices")), 0);
        session.apply(change(B.deepCopy().put("status", "OUT_OF_SERVICE")), 0);
        session.apply(change(Records.of("other", "c").put("vipAddress", "other,Billing")), 0);
        assertThat(ids()).containsExactly("c");

        config.setFilterOnlyUpInstances(false);
        open("first", WHOLE);
        assertThat(ids()).containsExactly("b", "c");
    }

    @Test
    void whatCannotBeReadCostsNothingElse() {
        open(
                "first",
                WHOLE,
                rule("3", "soon"),
                event("later", Map.of()),
                snapshot(A.deepCopy().put("countryId", "none"), B));
        assertThat(ids()).containsExactly("b");
        assertThat(view().rule()).isEqualTo(TrafficRule.NONE);
    }

    @Test
    void madeUpNamesNeitherOverflowTheRequestNorPushOutARealOne() {
        IntStream.range(0, 2000).forEach(at -> subscriptions.lookUp("no such & service " + at));
        subscriptions.lookUp("x".repeat(301));
        subscriptions.lookUp("stock");

        String query = new StreamSession(subscriptions, null, () -> {}).query();
        assertThat(query)
                .hasSizeLessThan(7020)
                .contains("service=billing", "snapshot=stock")
                .doesNotContain(" ", "xxx");
    }

    @Test
    void shortNamesDoNotPassTheMostThatANodeTakes() {
        IntStream.range(0, 530).forEach(at -> subscriptions.lookUp(Integer.toString(at)));

        assertThat(subscriptions.services()).hasSizeLessThanOrEqualTo(500).containsKeys("billing", "529");
    }

    @Test
    void anAppFollowsNoMoreThanItsEurekaClientFetches() {
        config.setRegistryRefreshSingleVipAddress("billing");
        subscriptions.lookUp("stock");
        config.setRegistryRefreshSingleVipAddress(null);
        config.setFetchRegistry(false);
        subscriptions.lookUp("cart");

        assertThat(subscriptions.services()).containsOnlyKeys("billing");
    }
}
