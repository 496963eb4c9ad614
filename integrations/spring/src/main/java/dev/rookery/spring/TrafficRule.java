package dev.rookery.spring;

import java.util.List;
import java.util.Map;
import java.util.Objects;
import org.springframework.cloud.client.ServiceInstance;

/** How the calls to one service are steered. */
record TrafficRule(List<Group> split, int warmUpSeconds) {
    static final TrafficRule NONE = new TrafficRule(List.of(), 0);

    /** The instances that have all of the metadata. A call in the lane goes to them, even at 0%. */
    record Group(Map<String, String> metadata, double percent, String lane) {
        Group {
            metadata = Map.copyOf(metadata);
        }

        /** Hundredths of a percent add up without error. */
        long hundredths() {
            return Math.round(percent * 100);
        }
    }

    TrafficRule {
        split = split != null ? List.copyOf(split) : List.of();
    }

    /** An instance that fits several groups is in the first. Gives null for one that is among the rest. */
    Group groupOf(ServiceInstance instance) {
        Map<String, String> metadata = Objects.requireNonNullElse(instance.getMetadata(), Map.of());
        for (Group group : split) {
            if (metadata.entrySet().containsAll(group.metadata().entrySet())) {
                return group;
            }
        }
        return null;
    }

    long hundredthsOfRest() {
        return 10_000 - split.stream().mapToLong(Group::hundredths).sum();
    }
}
