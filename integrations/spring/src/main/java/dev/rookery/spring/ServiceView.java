package dev.rookery.spring;

import java.util.List;
import java.util.Map;
import org.springframework.cloud.client.ServiceInstance;

/**
 * One service as the registry has pushed it, at one moment.
 *
 * @param upSince when each young instance first came UP, by its id
 * @param wasEverListed false for a name that may belong to another discovery client, or to nothing
 */
record ServiceView(
        List<ServiceInstance> instances, TrafficRule rule, Map<String, Long> upSince, boolean wasEverListed) {

    long ageMs(ServiceInstance instance, long now) {
        Long since = instance.getInstanceId() != null ? upSince.get(instance.getInstanceId()) : null;
        return since != null ? now - since : Long.MAX_VALUE;
    }
}
