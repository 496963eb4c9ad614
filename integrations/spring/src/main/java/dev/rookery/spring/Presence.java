package dev.rookery.spring;

import com.netflix.appinfo.InstanceInfo;
import com.netflix.appinfo.InstanceInfo.InstanceStatus;
import java.io.IOException;
import java.util.UUID;
import java.util.concurrent.ScheduledThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import org.apache.commons.logging.Log;
import org.apache.commons.logging.LogFactory;
import org.springframework.http.HttpMethod;

/**
 * Holds the app's instance on the stream, and tells the registry at once what Eureka's client would at its next
 * heartbeat.
 */
final class Presence implements ChangeStream.Hold, AutoCloseable {
    private static final Log log = LogFactory.getLog(Presence.class);

    /** A heartbeat must reach the node after the end of the connection that it makes up for. */
    private static final long SHOW_ALIVE_AFTER_MS = 250;

    /** Eureka's client asks the app's health check before it registers a dirty instance, so it gets the first turn. */
    private static final long WAIT_FOR_EUREKA_MS = 3000;

    private final String holder = UUID.randomUUID().toString();
    private final ScheduledThreadPoolExecutor thread = Daemons.scheduler("rookery-presence");
    private final RegistryHttp http;
    private final ChangeStream stream;
    private final boolean detectsCrashes;
    private volatile InstanceInfo instance;
    private volatile boolean isLeaving;

    Presence(RegistryHttp http, ChangeStream stream, boolean detectsCrashes) {
        this.http = http;
        this.stream = stream;
        this.detectsCrashes = detectsCrashes;
    }

    void hold(InstanceInfo registered) {
        instance = registered;
        stream.hold(this);
    }

    /**
     * Tells the registry that the instance has gone DOWN, and makes the hold one whose end is no crash. Returns whether
     * a node was told.
     */
    boolean leave() throws InterruptedException {
        isLeaving = true;
        stream.hold(this);
        return renew();
    }

    @Override
    public String query(boolean isConfirmed) {
        return "app=" + RegistryHttp.encode(instance.getAppName()) + "&instance="
                + RegistryHttp.encode(instance.getId())
                + (isConfirmed ? "&confirmed=true&holder=" : "&tentativeHolder=") + holder;
    }

    @Override
    public boolean mayBeConfirmed() {
        return detectsCrashes && !isLeaving;
    }

    @Override
    public void showAlive() {
        if (thread.getQueue().size() < 2) {
            long delayMs = instance.isDirty() ? WAIT_FOR_EUREKA_MS : SHOW_ALIVE_AFTER_MS;
            thread.schedule(() -> instance.getStatus() == InstanceStatus.UP && renew(), delayMs, TimeUnit.MILLISECONDS);
        }
    }

    @Override
    public void close() {
        thread.shutdownNow();
    }

    /** Sends a heartbeat. A node that lacks the instance's latest record answers 404, and then gets a registration. */
    private boolean renew() throws InterruptedException {
        InstanceInfo own = instance;
        String app = "apps/" + RegistryHttp.encode(own.getAppName());
        String heartbeat = app + "/" + RegistryHttp.encode(own.getId()) + "?status=" + own.getStatus()
                + "&lastDirtyTimestamp=" + own.getLastDirtyTimestamp();
        for (Node node : http.nodes(stream.node().orElse(null))) {
            try {
                int status =
                        http.send(node, HttpMethod.PUT, heartbeat, new byte[0]).status();
                if (status == 404) {
                    status = http.send(node, HttpMethod.POST, app, Json.writeRegistration(own))
                            .status();
                }
                if (status < 300) {
                    return true;
                }
            } catch (IOException ex) {
                log.debug("A heartbeat failed", ex);
            }
        }
        return false;
    }
}
