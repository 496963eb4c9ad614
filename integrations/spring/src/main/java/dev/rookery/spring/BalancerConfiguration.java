package dev.rookery.spring;

import org.springframework.boot.autoconfigure.condition.ConditionalOnBean;
import org.springframework.cloud.loadbalancer.config.LoadBalancerZoneConfig;
import org.springframework.cloud.loadbalancer.support.LoadBalancerClientFactory;
import org.springframework.context.ApplicationContext;
import org.springframework.context.annotation.Bean;
import org.springframework.core.env.Environment;

/**
 * What the starter adds to the context that Spring's balancer has for each service. It is public only for the code that
 * Spring generates ahead of time.
 */
public final class BalancerConfiguration {
    @Bean
    static SupplierChains rookerySupplierChains(ApplicationContext context) {
        // A post-processor's own dependencies come from the parent, which has been set up by now.
        ApplicationContext app = context.getParent();
        return new SupplierChains(
                LoadBalancerClientFactory.getName(context.getEnvironment()),
                app.getBean(Subscriptions.class),
                app.getBean(RookeryProperties.class).lanes(),
                () -> context.getBean(LoadBalancerZoneConfig.class).getZone());
    }

    @Bean
    @ConditionalOnBean(CallReporter.class)
    CallRecorder rookeryCallRecorder(Environment environment, CallReporter reporter, Subscriptions subscriptions) {
        return new CallRecorder(LoadBalancerClientFactory.getName(environment), reporter, subscriptions);
    }
}
