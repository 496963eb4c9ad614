package dev.rookery.spring;

import java.lang.reflect.Field;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.BiFunction;
import java.util.function.Function;
import java.util.function.Supplier;
import org.springframework.beans.factory.config.BeanPostProcessor;
import org.springframework.cloud.client.ServiceInstance;
import org.springframework.cloud.client.loadbalancer.Request;
import org.springframework.cloud.loadbalancer.core.CachingServiceInstanceListSupplier;
import org.springframework.cloud.loadbalancer.core.DelegatingServiceInstanceListSupplier;
import org.springframework.cloud.loadbalancer.core.DiscoveryClientServiceInstanceListSupplier;
import org.springframework.cloud.loadbalancer.core.HealthCheckServiceInstanceListSupplier;
import org.springframework.cloud.loadbalancer.core.ServiceInstanceListSupplier;
import org.springframework.cloud.loadbalancer.core.ZonePreferenceServiceInstanceListSupplier;
import org.springframework.cloud.netflix.eureka.EurekaServiceInstance;
import org.springframework.util.ReflectionUtils;
import reactor.core.publisher.Flux;

/**
 * Splices routing into whatever chain of suppliers the app has for a service. A call passes the lane and the groups at
 * 0% at the chain's source, then the app's own suppliers, and then the split at its head. So a hint, a sticky session
 * or a retry narrows the choice before the split divides it.
 */
final class SupplierChains implements BeanPostProcessor {
    /** Spring has no way to add to a chain that the app has built, so its links are set by reflection. */
    private static final Field DELEGATE =
            ReflectionUtils.findField(DelegatingServiceInstanceListSupplier.class, "delegate");

    private final String service;
    private final Subscriptions subscriptions;
    private final boolean followsLanes;
    private final Supplier<String> zone;

    SupplierChains(String service, Subscriptions subscriptions, boolean followsLanes, Supplier<String> zone) {
        this.service = service;
        this.subscriptions = subscriptions;
        this.followsLanes = followsLanes;
        this.zone = zone;
    }

    @Override
    public Object postProcessAfterInitialization(Object bean, String name) {
        if (!(bean instanceof ServiceInstanceListSupplier chain)) {
            return bean;
        }
        Supplier<String> preferredZone = prefersZone(chain) ? zone : () -> null;
        return new RoutingSupplier(splice(chain), service, subscriptions, followsLanes, preferredZone);
    }

    private ServiceInstanceListSupplier splice(ServiceInstanceListSupplier link) {
        if (link instanceof RoutingSupplier head) {
            // The link is another bean, as beneath Spring's retry. Its chain is done, and the head moves up.
            return head.getDelegate();
        }
        if (link instanceof DiscoveryClientServiceInstanceListSupplier) {
            return new Detour(link, (route, ask) -> ask.apply(link).map(route::eligible));
        }
        if (link instanceof HealthCheckServiceInstanceListSupplier
                || !(link instanceof DelegatingServiceInstanceListSupplier inner)) {
            // Such a source keeps a list of its own, so the most that can be done is to bring that up to date.
            return new Detour(link, (route, ask) -> ask.apply(link).map(kept -> route.eligible(updated(kept, route))));
        }
        ServiceInstanceListSupplier below = splice(inner.getDelegate());
        ReflectionUtils.makeAccessible(DELEGATE);
        ReflectionUtils.setField(DELEGATE, inner, below);
        if (link instanceof CachingServiceInstanceListSupplier) {
            ViewCache cache = new ViewCache(below);
            return new Detour(link, (route, ask) -> cache.get(route));
        }
        if (isZonePreference(link)) {
            // The zone is preferred within the group that was drawn, or a group in another zone would get nothing.
            return new Detour(link, (route, ask) -> ask.apply(route.dividesCalls() ? below : link));
        }
        return link;
    }

    private static boolean prefersZone(ServiceInstanceListSupplier link) {
        return isZonePreference(link)
                || (link instanceof DelegatingServiceInstanceListSupplier inner
                        && !(link instanceof HealthCheckServiceInstanceListSupplier)
                        && prefersZone(inner.getDelegate()));
    }

    private static boolean isZonePreference(ServiceInstanceListSupplier link) {
        return link.getClass() == ZonePreferenceServiceInstanceListSupplier.class;
    }

    /**
     * Leaves out what has gone. A health check knows only the address, where a new process may have another id and be
     * in another group.
     */
    private List<ServiceInstance> updated(List<ServiceInstance> kept, Route route) {
        List<ServiceInstance> listed = route.service().instances();
        Map<String, ServiceInstance> byAddress = new HashMap<>();
        listed.forEach(instance -> byAddress.put(addressOf(instance), instance));
        List<ServiceInstance> updated = new ArrayList<>();
        for (ServiceInstance instance : kept) {
            ServiceInstance now = isFromRegistry(instance) ? byAddress.get(addressOf(instance)) : instance;
            if (now != null) {
                updated.add(now);
            }
        }
        return updated;
    }

    /** An app's source may also give instances of its own making, or those of another service. */
    private boolean isFromRegistry(ServiceInstance instance) {
        return instance.getClass() == EurekaServiceInstance.class
                && Subscription.hasVip(((EurekaServiceInstance) instance).getInstanceInfo(), service);
    }

    private static String addressOf(ServiceInstance instance) {
        return instance.getHost() + ":" + instance.getPort();
    }

    /**
     * Stands in for the balancer's cache, as what is beneath that may be too costly to run for each call. It keeps a
     * list only until the service changes, and never a lane's.
     */
    private static final class ViewCache {
        private static final long KEEP_MS = 1000;
        private final ServiceInstanceListSupplier source;
        private volatile Kept kept;

        private record Kept(Route route, List<ServiceInstance> instances) {}

        ViewCache(ServiceInstanceListSupplier source) {
            this.source = source;
        }

        Flux<List<ServiceInstance>> get(Route route) {
            if (route.lane() != null) {
                return source.get();
            }
            Kept last = kept;
            return last != null
                            && last.route().service() == route.service()
                            && route.now() - last.route().now() < KEEP_MS
                    ? Flux.just(new ArrayList<>(last.instances()))
                    : source.get().doOnNext(instances -> kept = new Kept(route, new ArrayList<>(instances)));
        }
    }

    /** Asks a supplier as the caller asked, with or without its request. */
    private interface Ask extends Function<ServiceInstanceListSupplier, Flux<List<ServiceInstance>>> {}

    /** Stands before a link, and takes another way for a call that has a route. */
    private static final class Detour extends DelegatingServiceInstanceListSupplier {
        private final BiFunction<Route, Ask, Flux<List<ServiceInstance>>> way;

        Detour(ServiceInstanceListSupplier link, BiFunction<Route, Ask, Flux<List<ServiceInstance>>> way) {
            super(link);
            this.way = way;
        }

        @Override
        public Flux<List<ServiceInstance>> get() {
            return take(ServiceInstanceListSupplier::get);
        }

        @Override
        @SuppressWarnings("rawtypes")
        public Flux<List<ServiceInstance>> get(Request request) {
            return take(supplier -> supplier.get(request));
        }

        private Flux<List<ServiceInstance>> take(Ask ask) {
            return Flux.deferContextual(context ->
                    context.hasKey(Route.class) ? way.apply(context.get(Route.class), ask) : ask.apply(delegate));
        }
    }
}
