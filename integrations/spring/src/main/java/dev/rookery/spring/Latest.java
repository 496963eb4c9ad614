package dev.rookery.spring;

import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;

/** The latest value that the registry has pushed, if any. Those who ask first wait a moment for it. */
final class Latest<T> {
    private static final long FIRST_WAIT_MS = 2000;

    private final CompletableFuture<Void> firstWait =
            new CompletableFuture<Void>().completeOnTimeout(null, FIRST_WAIT_MS, TimeUnit.MILLISECONDS);

    private volatile T value;

    /** Gives nothing while the app must use Eureka's polled copy. */
    CompletableFuture<Optional<T>> await() {
        return firstWait.thenApply(ended -> now());
    }

    Optional<T> now() {
        return Optional.ofNullable(value);
    }

    void set(T pushed) {
        value = pushed;
        endWait();
    }

    void endWait() {
        firstWait.complete(null);
    }
}
