package dev.rookery.spring;

import com.fasterxml.jackson.databind.node.ObjectNode;
import java.util.Locale;
import java.util.Map;

/** Instances as the registry writes them. */
final class Records {
    private Records() {}

    static ObjectNode of(String service, String id) {
        return of(service, id, Map.of());
    }

    static ObjectNode of(String service, String id, Map<String, String> metadata) {
        ObjectNode record = Json.MAPPER.valueToTree(Map.of(
                "instanceId",
                id,
                "app",
                service.toUpperCase(Locale.ROOT),
                "vipAddress",
                service,
                "hostName",
                "127.0.0.1",
                "ipAddr",
                "127.0.0.1",
                "status",
                "UP",
                "metadata",
                metadata));
        record.putObject("port").put("$", 8080).put("@enabled", "true");
        record.putObject("securePort").put("$", 443).put("@enabled", "false");
        record.putObject("dataCenterInfo")
                .put("@class", "com.netflix.appinfo.InstanceInfo$DefaultDataCenterInfo")
                .put("name", "MyOwn");
        record.putObject("leaseInfo")
                .put("renewalIntervalInSecs", 30)
                .put("durationInSecs", 90)
                .put("registrationTimestamp", 1);
        return record;
    }

    static ObjectNode deleted(ObjectNode record) {
        return record.deepCopy().put("actionType", "DELETED");
    }
}
