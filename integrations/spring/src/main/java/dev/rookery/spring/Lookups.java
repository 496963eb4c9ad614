package dev.rookery.spring;

import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import reactor.core.publisher.Mono;
import reactor.core.scheduler.Schedulers;

/** Hands a lookup to Reactor, which an app without Spring's load balancer may lack. */
final class Lookups {
    private Lookups() {}

    /**
     * A first lookup waits for the stream. A thread that may block does so, and keeps its thread-locals for the app's
     * own suppliers. Any other call goes on in Reactor's threads, so that no code of the app holds up the stream.
     */
    static <T> Mono<T> mono(Supplier<CompletableFuture<T>> lookUp) {
        return Mono.defer(() -> {
            CompletableFuture<T> answer = lookUp.get();
            return (answer.isDone() || !Schedulers.isInNonBlockingThread())
                    ? Mono.just(answer.join())
                    : Mono.fromFuture(answer).publishOn(Schedulers.parallel());
        });
    }
}
