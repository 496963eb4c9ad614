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
import org.springframework.context.event.ContextClosedEvent;
import org.springframework.context.event.EventListener;
import org.springframework.core.Ordered;
import org.springframework.core.annotation.Order;

/** Begins the hold when Spring registers the app, and drains the app when it stops. */
final class InstanceLifecycle {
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

    /** This comes again after each refresh of the configuration, with a new record. */
    @EventListener
    void onRegistered(InstanceRegisteredEvent<?> event) {
        if (event.getSource() instanceof EurekaAutoServiceRegistration
                && context.getBean(EurekaClientConfig.class).shouldRegisterWithEureka()) {
            registration = context.getBean(EurekaRegistration.class);
            InstanceInfo instance = registration.getApplicationInfoManager().getInfo();
            headers.setInstance(instance);
            presence.hold(instance);
        }
    }

    /** The drain comes before all other listeners, since executors refuse work from this event on. */
    @EventListener
    @Order(Ordered.HIGHEST_PRECEDENCE)
    void onClosing(ContextClosedEvent event) {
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
