package dev.rookery.spring;

import static org.awaitility.Awaitility.await;

import java.net.URI;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.awaitility.core.ThrowingRunnable;
import org.springframework.boot.autoconfigure.EnableAutoConfiguration;
import org.springframework.boot.builder.SpringApplicationBuilder;
import org.springframework.cloud.client.ServiceInstance;
import org.springframework.cloud.client.discovery.DiscoveryClient;
import org.springframework.cloud.client.loadbalancer.DefaultRequest;
import org.springframework.cloud.client.loadbalancer.LoadBalancerClient;
import org.springframework.cloud.client.loadbalancer.Request;
import org.springframework.cloud.client.loadbalancer.RequestData;
import org.springframework.cloud.client.loadbalancer.RetryableRequestContext;
import org.springframework.context.ConfigurableApplicationContext;
import org.springframework.http.HttpHeaders;
import org.springframework.http.HttpMethod;
import org.springframework.util.LinkedMultiValueMap;

/** A Spring Cloud app with no web server. */
record TestApp(ConfigurableApplicationContext context) implements AutoCloseable {
    @EnableAutoConfiguration
    static class Plain {}

    static TestApp start(String serviceUrls, String... settings) {
        return start(Plain.class, serviceUrls, settings);
    }

    static TestApp start(Class<?> configuration, String serviceUrls, String... settings) {
        String[] flags = Stream.concat(
                        Stream.of("eureka.client.service-url.defaultZone=" + serviceUrls), Stream.of(settings))
                .map(setting -> "--" + setting)
                .toArray(String[]::new);
        return new TestApp(new SpringApplicationBuilder(Plain.class, configuration)
                .logStartupInfo(false)
                .run(flags));
    }

    static void eventually(ThrowingRunnable assertion) {
        await().atMost(Duration.ofSeconds(90))
                .pollInterval(Duration.ofMillis(20))
                .untilAsserted(assertion);
    }

    static Request<?> request(ServiceInstance tried, String... headerPairs) {
        HttpHeaders headers = new HttpHeaders();
        for (int at = 0; at < headerPairs.length; at += 2) {
            headers.add(headerPairs[at], headerPairs[at + 1]);
        }
        RequestData data = new RequestData(
                HttpMethod.GET, URI.create("http://service/"), headers, new LinkedMultiValueMap<>(), Map.of());
        return new DefaultRequest<>(new RetryableRequestContext(tried, data, "default"));
    }

    <T> T bean(Class<T> type) {
        return context.getBean(type);
    }

    List<String> ids(String service) {
        return bean(DiscoveryClient.class).getInstances(service).stream()
                .map(ServiceInstance::getInstanceId)
                .sorted()
                .toList();
    }

    /** A first lookup waits only so long, which a busy machine can outlast. */
    void follow(String service) {
        await().atMost(Duration.ofSeconds(90))
                .pollInterval(Duration.ofMillis(5))
                .until(() -> bean(Subscriptions.class).lookUp(service).join().isPresent());
    }

    /** How many of so many calls each instance gets. */
    Map<String, Integer> calls(String service, int count, Request<?> request) {
        LoadBalancerClient balancer = bean(LoadBalancerClient.class);
        Map<String, Integer> counts = new HashMap<>();
        for (int call = 0; call < count; call++) {
            ServiceInstance chosen = balancer.choose(service, request);
            if (chosen != null) {
                counts.merge(chosen.getInstanceId(), 1, Integer::sum);
            }
        }
        return counts;
    }

    @Override
    public void close() {
        context.close();
    }
}
