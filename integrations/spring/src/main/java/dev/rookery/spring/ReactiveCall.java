package dev.rookery.spring;

import java.util.concurrent.atomic.AtomicReference;
import java.util.function.Function;
import org.springframework.cloud.client.loadbalancer.Request;
import org.springframework.cloud.client.loadbalancer.RequestDataContext;
import org.springframework.web.reactive.function.client.ClientRequest;
import org.springframework.web.reactive.function.client.ClientResponse;
import org.springframework.web.reactive.function.client.ExchangeFunction;
import org.springframework.web.server.ServerWebExchange;
import org.springframework.web.server.WebFilterChain;
import reactor.core.publisher.Mono;

/**
 * Spring's balancer never completes an attempt that its caller cancels, as on a timeout, so a version that hangs would
 * leave no trace. This goes with a reactive call, among its attributes, and notices an attempt that was left open.
 */
final class ReactiveCall {
    private static final String ATTRIBUTE = ReactiveCall.class.getName();

    /** Counts the attempt that is open, if any. */
    private final AtomicReference<Runnable> open = new AtomicReference<>();

    static Mono<ClientResponse> ofWebClient(ClientRequest request, ExchangeFunction next) {
        return watch(call -> next.exchange(
                ClientRequest.from(request).attribute(ATTRIBUTE, call).build()));
    }

    static Mono<Void> ofGateway(ServerWebExchange exchange, WebFilterChain chain) {
        return watch(call -> {
            exchange.getAttributes().put(ATTRIBUTE, call);
            return chain.filter(exchange);
        });
    }

    /** Gives null for any other call. */
    static ReactiveCall of(Request<?> request) {
        return request != null
                        && request.getContext() instanceof RequestDataContext context
                        && context.getClientRequest() != null
                        && context.getClientRequest().getAttributes() != null
                        && context.getClientRequest().getAttributes().get(ATTRIBUTE) instanceof ReactiveCall call
                ? call
                : null;
    }

    /** An attempt that is still open when the next begins has been given up. */
    void beginAttempt(Runnable ifGivenUp) {
        replace(ifGivenUp);
    }

    /** Returns false if no attempt was open, as it has been counted already. */
    boolean endAttempt() {
        return open.getAndSet(null) != null;
    }

    private static <T> Mono<T> watch(Function<ReactiveCall, Mono<T>> send) {
        return Mono.defer(() -> {
            ReactiveCall call = new ReactiveCall();
            return send.apply(call).doFinally(signal -> call.replace(null));
        });
    }

    private void replace(Runnable next) {
        Runnable givenUp = open.getAndSet(next);
        if (givenUp != null) {
            givenUp.run();
        }
    }
}
