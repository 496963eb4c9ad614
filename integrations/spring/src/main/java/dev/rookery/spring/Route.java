package dev.rookery.spring;

import dev.rookery.spring.TrafficRule.Group;
import java.util.ArrayList;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeSet;
import java.util.concurrent.ThreadLocalRandom;
import java.util.function.Predicate;
import org.springframework.cloud.client.ServiceInstance;

/**
 * Where one call may go. The Nest client routes alike, and both run the cases in test/routing-cases.json.
 *
 * @param lane the call's lane, or null
 * @param copies the service's instances in all lanes, if the call has a lane
 */
record Route(ServiceView service, String lane, List<ServiceInstance> copies, long now) {
    /** A new instance's share rises from 2 to 20 of these. */
    private static final int STEPS = 20;

    private static final double FIRST_WARMTH = 0.1;

    /** Instances among which the app's balancer chooses, and how often they are offered to it. */
    record Share(double size, List<ServiceInstance> instances) {}

    boolean dividesCalls() {
        return !service.rule().equals(TrafficRule.NONE);
    }

    /** The steps that hold even if they leave no instance: the lane, and the groups at 0%. */
    List<ServiceInstance> eligible(List<ServiceInstance> listed) {
        TrafficRule rule = service.rule();
        List<ServiceInstance> ordinary = where(listed, instance -> Lanes.of(instance) == null);
        if (lane != null) {
            List<ServiceInstance> own = where(copies, copy -> lane.equals(Lanes.of(copy)));
            List<ServiceInstance> ofLane = !own.isEmpty()
                    ? own
                    : where(ordinary, instance -> {
                        Group group = rule.groupOf(instance);
                        return group != null && lane.equals(group.lane());
                    });
            if (!ofLane.isEmpty()) {
                return ofLane;
            }
        }
        return where(ordinary, instance -> {
            Group group = rule.groupOf(instance);
            return group == null || group.hundredths() > 0;
        });
    }

    /** Draws the instances for this call from those that the app's own suppliers have left. */
    List<ServiceInstance> draw(List<ServiceInstance> left, String zone) {
        double point = ThreadLocalRandom.current().nextDouble();
        List<ServiceInstance> drawn = List.of();
        for (Share share : shares(left, zone)) {
            drawn = share.instances();
            point -= share.size();
            if (point < 0) {
                break;
            }
        }
        return drawn;
    }

    /** The sizes add up to 1. A group with no instance passes its share on, and one at 0% gets some only if all are. */
    List<Share> shares(List<ServiceInstance> left, String zone) {
        TrafficRule rule = service.rule();
        Map<Group, List<ServiceInstance>> groups = new IdentityHashMap<>();
        left.forEach(instance -> groups.computeIfAbsent(rule.groupOf(instance), group -> new ArrayList<>())
                .add(instance));
        List<Share> ofGroups = new ArrayList<>();
        groups.forEach((group, members) ->
                ofGroups.add(new Share(group != null ? group.hundredths() : rule.hundredthsOfRest(), members)));
        List<Share> shares = new ArrayList<>();
        for (Share group : scaled(ofGroups, 1)) {
            shares.addAll(scaled(tiers(group.instances(), zone), group.size()));
        }
        return shares;
    }

    /**
     * Gives each instance calls in proportion to its warmth, under any balancer. A tier has the instances that are at
     * least as warm as its level. The zone is preferred within each tier, so other zones take what a new instance does
     * not.
     */
    private List<Share> tiers(List<ServiceInstance> members, String zone) {
        TreeSet<Long> levels = new TreeSet<>();
        members.forEach(instance -> levels.add(warmthOf(instance)));
        List<Share> tiers = new ArrayList<>();
        long below = 0;
        int capacity = Integer.MAX_VALUE;
        for (long level : levels) {
            List<ServiceInstance> near = nearest(where(members, instance -> warmthOf(instance) >= level), zone);
            // Other zones only stand in for this one, however many instances they have.
            capacity = Math.min(capacity, near.size());
            tiers.add(new Share((level - below) * capacity, near));
            below = level;
        }
        return tiers;
    }

    private long warmthOf(ServiceInstance instance) {
        double warmUpMs = service.rule().warmUpSeconds() * 1000.0;
        long ageMs = Math.max(0, service.ageMs(instance, now));
        return (ageMs >= warmUpMs) ? STEPS : Math.round(STEPS * (FIRST_WARMTH + (1 - FIRST_WARMTH) * ageMs / warmUpMs));
    }

    private static List<ServiceInstance> nearest(List<ServiceInstance> instances, String zone) {
        List<ServiceInstance> near = where(
                instances,
                instance -> zone != null
                        && instance.getMetadata() != null
                        && zone.equalsIgnoreCase(instance.getMetadata().get("zone")));
        return near.isEmpty() ? instances : near;
    }

    /** Shares that are all 0 count as equal. */
    private static List<Share> scaled(List<Share> shares, double total) {
        double sum = shares.stream().mapToDouble(Share::size).sum();
        return shares.stream()
                .filter(share -> share.size() > 0 || sum == 0)
                .map(share ->
                        new Share(total * (sum > 0 ? share.size() / sum : 1.0 / shares.size()), share.instances()))
                .toList();
    }

    /** The list is a new one that may be changed, as an app's own supplier may sort what it is given. */
    private static List<ServiceInstance> where(List<ServiceInstance> instances, Predicate<ServiceInstance> holds) {
        List<ServiceInstance> matching = new ArrayList<>(instances.size());
        for (ServiceInstance instance : instances) {
            if (holds.test(instance)) {
                matching.add(instance);
            }
        }
        return matching;
    }
}
