package dev.rookery.spring;

import java.util.List;
import java.util.function.Supplier;
import org.springframework.cloud.client.ServiceInstance;
import org.springframework.cloud.client.loadbalancer.Request;
import org.springframework.cloud.loadbalancer.core.DelegatingServiceInstanceListSupplier;
import org.springframework.cloud.loadbalancer.core.ServiceInstanceListSupplier;
import reactor.core.publisher.Flux;
import reactor.core.publisher.Mono;

/**
 * The head of a service's chain of suppliers. It hands the call's {@link Route} down the chain, and splits what comes
 * back.
 */
final class RoutingSupplier extends DelegatingServiceInstanceListSupplier {
    private final String service;
    private final Subscriptions subscriptions;
    private final boolean followsLanes;
    private final Supplier<String> preferredZone;

    RoutingSupplier(
            ServiceInstanceListSupplier chain,
            String service,
            Subscriptions subscriptions,
            boolean followsLanes,
            Supplier<String> preferredZone) {
        super(chain);
        this.service = service;
        this.subscriptions = subscriptions;
        this.followsLanes = followsLanes;
        this.preferredZone = preferredZone;
    }

    @Override
    public Flux<List<ServiceInstance>> get() {
        return routed(null, delegate::get);
    }

    @Override
    @SuppressWarnings("rawtypes")
    public Flux<List<ServiceInstance>> get(Request request) {
        return routed(followsLanes ? Lanes.of(request) : null, () -> delegate.get(request));
    }

    /** Without a route, the chain works as if the starter had not touched it. */
    private Flux<List<ServiceInstance>> routed(String lane, Supplier<Flux<List<ServiceInstance>>> chain) {
        return routeOf(lane)
                .map(route -> chain.get()
                        .map(left -> route.dividesCalls() ? route.draw(left, preferredZone.get()) : left)
                        .contextWrite(context -> context.put(Route.class, route)))
                .switchIfEmpty(Mono.fromSupplier(chain))
                .flatMapMany(lists -> lists);
    }

    /**
     * A name that Rookery has never listed may belong to another discovery client, which needs the balancer's cache.
     */
    private Mono<Route> routeOf(String lane) {
        Mono<List<ServiceInstance>> inLanes =
                lane != null ? viewOf(service + Lanes.SUFFIX).map(ServiceView::instances) : Mono.empty();
        return inLanes.defaultIfEmpty(List.of())
                .flatMap(copies -> viewOf(service)
                        .filter(view -> view.wasEverListed() || !copies.isEmpty())
                        .map(view -> new Route(view, lane, copies, Monotonic.millis())));
    }

    private Mono<ServiceView> viewOf(String name) {
        return Lookups.mono(() -> subscriptions.lookUp(name)).flatMap(Mono::justOrEmpty);
    }
}
