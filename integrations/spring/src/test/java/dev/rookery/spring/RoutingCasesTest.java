package dev.rookery.spring;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;
import static org.junit.jupiter.api.DynamicTest.dynamicTest;

import com.fasterxml.jackson.databind.JsonNode;
import java.io.File;
import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.DynamicTest;
import org.junit.jupiter.api.TestFactory;
import org.springframework.cloud.client.ServiceInstance;
import org.springframework.cloud.client.loadbalancer.Request;
import org.springframework.cloud.netflix.eureka.EurekaServiceInstance;

/** Runs the cases that the Nest client runs, through Spring's own balancer, cache, zone preference and retry. */
class RoutingCasesTest {
    private static final int CALLS = 10_000;

    /** The draws have no seed, so a share may be off by as much as chance gives once in billions of runs. */
    private static final double DEVIATIONS = 7;

    record Case(
            String name,
            Map<String, Map<String, String>> instances,
            JsonNode rule,
            Map<String, Long> ageSeconds,
            String zone,
            String lane,
            String tried,
            Map<String, Double> percent) {}

    record Cases(List<Case> cases) {}

    @TestFactory
    Stream<DynamicTest> cases() throws IOException {
        List<Case> cases = Json.MAPPER
                .readValue(new File("../../test/routing-cases.json"), Cases.class)
                .cases();
        Stream<String> zoned = IntStream.range(0, cases.size())
                .filter(at -> cases.get(at).zone() != null)
                .mapToObj(at -> "spring.cloud.loadbalancer.clients.case" + at + ".configurations=zone-preference");
        FakeNode node = new FakeNode();
        TestApp app = TestApp.start(
                node.url(),
                Stream.concat(zoned, Stream.of("spring.cloud.loadbalancer.zone=east"))
                        .toArray(String[]::new));
        return IntStream.range(0, cases.size())
                .mapToObj(at -> dynamicTest(cases.get(at).name(), () -> run(cases.get(at), "case" + at, node, app)))
                .onClose(app::close)
                .onClose(node::close);
    }

    private static void run(Case given, String service, FakeNode node, TestApp app) throws IOException {
        node.ages.clear();
        if (given.ageSeconds() != null) {
            given.ageSeconds().forEach((id, seconds) -> node.ages.put(id, seconds * 1000));
        }
        if (given.rule() != null && given.rule().isObject()) {
            node.setRule(service, given.rule());
        }
        given.instances()
                .forEach((id, metadata) -> node.list(Records.of(
                        service + (metadata.containsKey("rookery-lane") ? Lanes.SUFFIX : ""), id, metadata)));
        app.follow(service);
        app.follow(service + Lanes.SUFFIX);
        ServiceInstance tried = given.tried() == null
                ? null
                : new EurekaServiceInstance(Json.readInstance(Records.of(service, given.tried())));
        Request<?> request = given.lane() == null
                ? TestApp.request(tried)
                : TestApp.request(tried, "baggage", "rookery.lane=" + given.lane());

        Map<String, Integer> calls = app.calls(service, given.percent().isEmpty() ? 100 : CALLS, request);

        assertThat(calls.keySet()).isEqualTo(given.percent().keySet());
        given.percent()
                .forEach((id, percent) -> assertThat(100.0 * calls.get(id) / CALLS)
                        .as(id)
                        .isCloseTo(percent, within(DEVIATIONS * Math.sqrt(percent * (100 - percent) / CALLS))));
    }
}
