package dev.rookery.spring;

import java.util.UUID;
import java.util.concurrent.ScheduledThreadPoolExecutor;
import org.apache.commons.logging.Log;
import org.apache.commons.logging.LogFactory;
import org.springframework.cloud.client.discovery.event.HeartbeatEvent;
import org.springframework.context.ApplicationEventPublisher;

/** Tells the app that a service has come or gone, with the event on which Spring Cloud Gateway rebuilds its routes. */
final class CatalogEvents implements AutoCloseable {
    private static final Log log = LogFactory.getLog(CatalogEvents.class);

    /** Listeners look services up and wait for the stream, so they cannot run on its thread. */
    private final ScheduledThreadPoolExecutor thread = Daemons.scheduler("rookery-events");

    private final ApplicationEventPublisher publisher;

    CatalogEvents(ApplicationEventPublisher publisher) {
        this.publisher = publisher;
    }

    void changed() {
        if (thread.getQueue().isEmpty()) {
            thread.execute(this::publish);
        }
    }

    @Override
    public void close() {
        thread.shutdownNow();
    }

    private void publish() {
        try {
            publisher.publishEvent(new HeartbeatEvent(this, UUID.randomUUID()));
        } catch (RuntimeException ex) {
            log.warn("A listener of HeartbeatEvent failed", ex);
        }
    }
}
