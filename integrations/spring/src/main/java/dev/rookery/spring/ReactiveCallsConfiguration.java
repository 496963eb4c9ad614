package dev.rookery.spring;

import org.springframework.beans.factory.config.BeanPostProcessor;
import org.springframework.boot.autoconfigure.condition.ConditionalOnClass;
import org.springframework.boot.autoconfigure.condition.ConditionalOnProperty;
import org.springframework.cloud.client.loadbalancer.LoadBalanced;
import org.springframework.context.ApplicationContext;
import org.springframework.context.annotation.Bean;
import org.springframework.web.reactive.function.client.WebClient;
import org.springframework.web.server.WebFilter;

/** Gives a {@link ReactiveCall} to each call of a balanced WebClient and of the reactive Gateway. */
@ConditionalOnClass(WebClient.class)
@ConditionalOnProperty(name = "rookery.client.report-calls", matchIfMissing = true)
final class ReactiveCallsConfiguration {
    @Bean
    static BeanPostProcessor rookeryWebClientCalls(ApplicationContext context) {
        return new BeanPostProcessor() {
            @Override
            public Object postProcessAfterInitialization(Object bean, String name) {
                if (bean instanceof WebClient.Builder builder
                        && context.findAnnotationOnBean(name, LoadBalanced.class) != null) {
                    builder.filters(filters -> filters.add(0, ReactiveCall::ofWebClient));
                }
                return bean;
            }
        };
    }

    @Bean
    @ConditionalOnClass(name = "org.springframework.cloud.gateway.filter.ReactiveLoadBalancerClientFilter")
    WebFilter rookeryGatewayCalls() {
        return ReactiveCall::ofGateway;
    }
}
