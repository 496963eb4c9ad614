package dev.rookery.spring;

import com.netflix.discovery.EurekaClient;
import com.netflix.discovery.EurekaClientConfig;
import java.util.ArrayList;
import java.util.List;
import org.springframework.cloud.client.ServiceInstance;
import org.springframework.cloud.netflix.eureka.EurekaDiscoveryClient;

/** Takes the place of Eureka's discovery client. Beside it, an empty service would fall through to the stale list. */
class RookeryDiscoveryClient extends EurekaDiscoveryClient {
    private final Subscriptions subscriptions;

    RookeryDiscoveryClient(EurekaClient client, EurekaClientConfig config, Subscriptions subscriptions) {
        super(client, config);
        this.subscriptions = subscriptions;
    }

    @Override
    public List<ServiceInstance> getInstances(String serviceId) {
        return subscriptions
                .lookUp(serviceId)
                .join()
                .<List<ServiceInstance>>map(view -> new ArrayList<>(view.instances()))
                .orElseGet(() -> super.getInstances(serviceId));
    }

    @Override
    public List<String> getServices() {
        return subscriptions
                .lookUpCatalog()
                .join()
                .<List<String>>map(ArrayList::new)
                .orElseGet(super::getServices);
    }
}
