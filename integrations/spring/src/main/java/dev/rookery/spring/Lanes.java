package dev.rookery.spring;

import java.nio.charset.StandardCharsets;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.springframework.cloud.client.ServiceInstance;
import org.springframework.cloud.client.loadbalancer.Request;
import org.springframework.cloud.client.loadbalancer.RequestDataContext;
import org.springframework.util.StringUtils;

/** How a call names its lane, and how a lane's copies are listed. */
final class Lanes {
    /** The copies of a service, in all lanes, are listed under its name with this at the end. */
    static final String SUFFIX = "-rookery-lanes";

    /** The member of W3C baggage. Its value ends where its properties begin. */
    private static final Pattern MEMBER = Pattern.compile("\\s*rookery\\.lane\\s*=([^;]*).*");

    private static final Pattern NAME = Pattern.compile("[\\w.-]{1,63}");

    private Lanes() {}

    /** Gives null for an ordinary instance. */
    static String of(ServiceInstance instance) {
        return instance.getMetadata() != null ? instance.getMetadata().get("rookery-lane") : null;
    }

    /** Gives null for an ordinary call. The first member counts, and only if it is a lane's name. */
    static String of(Request<?> request) {
        if (request != null
                && request.getContext() instanceof RequestDataContext context
                && context.getClientRequest() != null
                && context.getClientRequest().getHeaders() != null) {
            for (String member : context.getClientRequest().getHeaders().getValuesAsList("baggage")) {
                Matcher matcher = MEMBER.matcher(member);
                if (matcher.matches()) {
                    return nameIn(matcher.group(1).strip());
                }
            }
        }
        return null;
    }

    private static String nameIn(String value) {
        try {
            String lane = StringUtils.uriDecode(value, StandardCharsets.UTF_8);
            return NAME.matcher(lane).matches() ? lane : null;
        } catch (IllegalArgumentException ex) {
            return null;
        }
    }
}
