package dev.rookery.spring;

import com.netflix.appinfo.InstanceInfo;
import com.netflix.appinfo.InstanceInfo.InstanceStatus;
import com.netflix.discovery.EurekaClientConfig;
import java.time.Duration;
import org.apache.commons.logging.Log;
import org.apache.commons.logging.LogFactory;
import org.springframework.cloud.client.discovery.event.InstanceRegisteredEvent;
import org.springframework.cloud.netflix.eureka.serviceregistry.EurekaAutoServiceRegistration;
import org.springframework.cloud.netflix.eureka.serviceregistry.EurekaRegistration;
import org.springframework.context.ApplicationContext;
import org.springframework.context.ApplicationEvent;
import org.springframework.context.event.ContextClosedEvent;
import org.springframework.context.event.SmartApplicationListener;

/**
 * Begins the hold when Spring registers the app, and drains the app when it stops. It has no {@code @EventListener},
 * since those outlive their bean, and then fail at the events of child contexts that close later.
 */
final class InstanceLifecycle implements SmartApplicationListener {
    private static final Log log = LogFactory.getLog(InstanceLifecycle.class);

    private final ApplicationContext context;
    private final Presence presence;
    private final RegistryHeaders headers;
    private final StreamHealth health;
    private final Duration drain;
    private volatile EurekaRegistration registration;

    InstanceLifecycle(
            ApplicationContext context,
            Presence presence,
            RegistryHeaders headers,
            StreamHealth health,
            Duration drain) {
        this.context = context;
        this.presence = presence;
        this.headers = headers;
        this.health = health;
        this.drain = drain;
    }

    @Override
    public boolean supportsEventType(Class<? extends ApplicationEvent> type) {
        return type == InstanceRegisteredEvent.class || type == ContextClosedEvent.class;
    }

    /** The drain comes before all other listeners, since executors refuse work from the closing on. */
    @Override
    public int getOrder() {
        return HIGHEST_PRECEDENCE;
    }

    @Override
    public void onApplicationEvent(ApplicationEvent event) {
        if (event instanceof ContextClosedEvent closing) {
            onClosing(closing);
        } else {
            onRegistered(event);
        }
    }

    /** This comes again after each refresh of the configuration, with a new record. */
    private void onRegistered(ApplicationEvent event) {
        if (event.getSource() instanceof EurekaAutoServiceRegistration
                && context.getBean(EurekaClientConfig.class).shouldRegisterWithEureka()) {
            registration = context.getBean(EurekaRegistration.class);
            InstanceInfo instance = registration.getApplicationInfoManager().getInfo();
            headers.setInstance(instance);
            presence.hold(instance);
        }
    }

    private void onClosing(ContextClosedEvent event) {
        if (event.getApplicationContext() != context || registration == null || health.isPolling()) {
            return;
        }
        try {
            // The app's own health check would put the instance UP again during the drain.
            registration
                    .getHealthCheckHandler()
                    .ifAvailable(
                            own -> registration.getEurekaClient().registerHealthCheck(status -> InstanceStatus.DOWN));
            registration.getApplicationInfoManager().setInstanceStatus(InstanceStatus.DOWN);
            if (presence.leave()) {
                log.info(
                        "The instance is DOWN, and serves for " + drain.toMillis() + " ms while its callers move away");
                Thread.sleep(drain.toMillis());
            }
        } catch (InterruptedException ex) {
            Thread.currentThread().interrupt();
        }
    }
}
