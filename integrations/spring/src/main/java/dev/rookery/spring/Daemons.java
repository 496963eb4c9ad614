package dev.rookery.spring;

import java.util.concurrent.ScheduledThreadPoolExecutor;
import java.util.concurrent.ThreadPoolExecutor;

/** The starter's threads, none of which keeps the JVM running. */
final class Daemons {
    private Daemons() {}

    static Thread thread(String name, Runnable work) {
        // A thread may be made during a request, and must keep neither its thread-locals nor its class loader.
        Thread thread = new Thread(null, work, name, 0, false);
        thread.setContextClassLoader(Daemons.class.getClassLoader());
        thread.setDaemon(true);
        return thread;
    }

    /** Runs one task at a time. What it is given after its shutdown is dropped. */
    static ScheduledThreadPoolExecutor scheduler(String name) {
        return new ScheduledThreadPoolExecutor(1, work -> thread(name, work), new ThreadPoolExecutor.DiscardPolicy());
    }
}
