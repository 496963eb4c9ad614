package dev.rookery.spring;

import com.fasterxml.jackson.databind.JsonNode;
import com.netflix.appinfo.InstanceInfo;
import com.netflix.appinfo.InstanceInfo.ActionType;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Predicate;
import org.springframework.cloud.client.ServiceInstance;
import org.springframework.cloud.netflix.eureka.EurekaServiceInstance;

/** Builds the view of one service from its snapshots, changes and rules. Only the stream's thread writes to it. */
final class Subscription {
    private static final long NEVER = Long.MAX_VALUE;

    /** An instance that the registry has forgotten registers again at its next heartbeat. */
    private static final long GRACE_MS_PER_RENEWAL_SECOND = 1500;

    final Latest<ServiceView> view = new Latest<>();
    private final String name;
    private final Predicate<InstanceInfo> isShown;
    private final Map<List<String>, Entry> entries = new HashMap<>();
    private TrafficRule rule = TrafficRule.NONE;
    private String ruleVersion = "";
    private volatile boolean wasEverListed;
    private boolean hasNews;

    private record Entry(InstanceInfo instance, Long upSince, long keptUntil) {}

    Subscription(String name, Predicate<InstanceInfo> isShown) {
        this.name = name;
        this.isShown = isShown;
    }

    boolean wasEverListed() {
        return wasEverListed;
    }

    /**
     * Takes a snapshot. What it lacks has left only if the registry remembers what it listed before. One that has
     * restarted may have forgotten healthy instances, so those are kept for a while.
     */
    void replace(List<InstanceInfo> listed, JsonNode ages, boolean isSameRun, boolean isPartial, long now) {
        boolean remembers = isSameRun || (!isPartial && listed.stream().anyMatch(this::hasSameLease));
        entries.replaceAll((key, entry) -> {
            long graceMs = GRACE_MS_PER_RENEWAL_SECOND
                    * entry.instance().getLeaseInfo().getRenewalIntervalInSecs();
            long keptUntil = entry.keptUntil() != NEVER ? entry.keptUntil() : now + (remembers ? 0 : graceMs);
            return new Entry(entry.instance(), entry.upSince(), keptUntil);
        });
        listed.forEach(instance -> change(instance, ages, now));
        hasNews = true;
    }

    /** Takes any instance's new state, which may be that it has left or no longer has this name. */
    void change(InstanceInfo instance, JsonNode ages, long now) {
        if (instance.getActionType() == ActionType.DELETED || !hasVip(instance, name)) {
            hasNews |= entries.remove(keyOf(instance)) != null;
            return;
        }
        JsonNode ageMs = ages.path(instance.getId());
        entries.put(keyOf(instance), new Entry(instance, ageMs.isNumber() ? now - ageMs.asLong() : null, NEVER));
        wasEverListed = true;
        hasNews = true;
    }

    /** A node that has all rules is believed. One that may have missed writes can only bring a later one. */
    void takeRule(String version, TrafficRule told, boolean nodeHasAllRules) {
        if (nodeHasAllRules || version.compareTo(ruleVersion) > 0) {
            ruleVersion = version;
            rule = told;
            hasNews = true;
        }
    }

    void dropExpired(long now) {
        hasNews |= entries.values().removeIf(entry -> entry.keptUntil() <= now);
    }

    void publish() {
        if (!hasNews) {
            return;
        }
        hasNews = false;
        List<ServiceInstance> instances = new ArrayList<>();
        Map<String, Long> upSince = new HashMap<>();
        for (Entry entry : entries.values()) {
            if (isShown.test(entry.instance())) {
                instances.add(new EurekaServiceInstance(entry.instance()));
                upSince.put(entry.instance().getId(), entry.upSince());
            }
        }
        // Eureka's client shuffles too, which spreads the callers that take the first instance.
        Collections.shuffle(instances);
        view.set(new ServiceView(List.copyOf(instances), rule, upSince, wasEverListed));
    }

    void forget() {
        entries.clear();
        takeRule("", TrafficRule.NONE, true);
        view.set(null);
    }

    /** Spring looks services up by their VIP alone, while the stream also goes by the app's name. */
    static boolean hasVip(InstanceInfo instance, String service) {
        String vips = instance.getVIPAddress();
        return vips != null && Arrays.stream(vips.split(",")).anyMatch(service::equalsIgnoreCase);
    }

    /** A registry that has lost its memory dates every lease anew. */
    private boolean hasSameLease(InstanceInfo instance) {
        Entry known = entries.get(keyOf(instance));
        return known != null
                && known.instance().getLeaseInfo().getRegistrationTimestamp()
                        == instance.getLeaseInfo().getRegistrationTimestamp();
    }

    private static List<String> keyOf(InstanceInfo instance) {
        return Arrays.asList(instance.getAppName(), instance.getId());
    }
}
