package dev.rookery.spring;

import org.springframework.beans.factory.config.BeanPostProcessor;
import org.springframework.cloud.netflix.eureka.serviceregistry.EurekaAutoServiceRegistration;
import org.springframework.cloud.netflix.eureka.serviceregistry.EurekaRegistration;
import org.springframework.cloud.netflix.eureka.serviceregistry.EurekaServiceRegistry;
import org.springframework.context.ApplicationContext;

/**
 * Spring registers an app with a fixed port before that port listens, and callers that stream would call it at once.
 * This moves the registration behind the server's start, where it is for a random port.
 */
final class LateRegistration implements BeanPostProcessor {
    private final ApplicationContext context;

    LateRegistration(ApplicationContext context) {
        this.context = context;
    }

    @Override
    public Object postProcessBeforeInitialization(Object bean, String name) {
        if (bean.getClass() != EurekaAutoServiceRegistration.class) {
            return bean;
        }
        return new EurekaAutoServiceRegistration(
                context, context.getBean(EurekaServiceRegistry.class), context.getBean(EurekaRegistration.class)) {
            @Override
            public int getPhase() {
                return DEFAULT_PHASE;
            }
        };
    }
}
