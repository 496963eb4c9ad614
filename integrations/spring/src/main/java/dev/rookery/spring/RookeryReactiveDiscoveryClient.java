package dev.rookery.spring;

import com.netflix.discovery.EurekaClient;
import com.netflix.discovery.EurekaClientConfig;
import org.springframework.cloud.client.ServiceInstance;
import org.springframework.cloud.netflix.eureka.reactive.EurekaReactiveDiscoveryClient;
import reactor.core.publisher.Flux;

/** The reactive twin of {@link RookeryDiscoveryClient}. */
class RookeryReactiveDiscoveryClient extends EurekaReactiveDiscoveryClient {
    private final Subscriptions subscriptions;

    RookeryReactiveDiscoveryClient(EurekaClient client, EurekaClientConfig config, Subscriptions subscriptions) {
        super(client, config);
        this.subscriptions = subscriptions;
    }

    @Override
    public Flux<ServiceInstance> getInstances(String serviceId) {
        return Lookups.mono(() -> subscriptions.lookUp(serviceId))
                .flatMapMany(view -> view.map(ServiceView::instances)
                        .map(Flux::fromIterable)
                        .orElseGet(() -> super.getInstances(serviceId)));
    }

    @Override
    public Flux<String> getServices() {
        return Lookups.mono(subscriptions::lookUpCatalog)
                .flatMapMany(names -> names.map(Flux::fromIterable).orElseGet(super::getServices));
    }
}
