package dev.rookery.spring;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import org.springframework.boot.autoconfigure.AutoConfigurations;
import org.springframework.boot.test.context.FilteredClassLoader;
import org.springframework.boot.test.context.runner.ApplicationContextRunner;
import org.springframework.cloud.loadbalancer.annotation.LoadBalancerClientSpecification;

/** An app that starts without the starter must start with it. */
class RookeryAutoConfigurationTest {
    @ParameterizedTest
    @ValueSource(
            strings = {
                "rookery.client.enabled=false",
                "eureka.client.enabled=false",
                "spring.cloud.discovery.enabled=false",
                "spring.autoconfigure.exclude=org.springframework.cloud.netflix.eureka.EurekaClientAutoConfiguration,"
                        + "org.springframework.cloud.netflix.eureka.EurekaDiscoveryClientConfiguration,"
                        + "org.springframework.cloud.netflix.eureka.reactive.EurekaReactiveDiscoveryClientConfiguration"
            })
    void staysOutOfAnAppThatTurnsItOrEurekaOff(String setting) throws IOException {
        try (FakeNode node = new FakeNode();
                TestApp app = TestApp.start(node.url(), setting)) {
            assertThat(app.context().getBeanNamesForType(ChangeStream.class)).isEmpty();
        }
    }

    @Test
    void staysOutOfAnAppThatHasExcludedApachesClient() {
        new ApplicationContextRunner()
                .withClassLoader(new FilteredClassLoader("org.apache.hc"))
                .withConfiguration(AutoConfigurations.of(RookeryAutoConfiguration.class))
                .run(context -> assertThat(context).hasNotFailed().doesNotHaveBean(ChangeStream.class));
    }

    @Test
    void codeThatIsGeneratedAheadOfTimeInSpringsPackageCanNameTheBalancersConfiguration() throws IOException {
        try (FakeNode node = new FakeNode();
                TestApp app = TestApp.start(node.url())) {
            assertThat(app.context()
                            .getBeansOfType(LoadBalancerClientSpecification.class)
                            .values())
                    .flatExtracting(specification -> List.of(specification.getConfiguration()))
                    .contains(BalancerConfiguration.class)
                    .allSatisfy(configuration -> assertThat(configuration).isPublic());
        }
    }
}
