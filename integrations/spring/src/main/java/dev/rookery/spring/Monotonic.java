package dev.rookery.spring;

/** A clock that no change to the system's time moves. It counts from about the app's start. */
final class Monotonic {
    private static final long ORIGIN = System.nanoTime();

    private Monotonic() {}

    static long millis() {
        return (System.nanoTime() - ORIGIN) / 1_000_000;
    }
}
