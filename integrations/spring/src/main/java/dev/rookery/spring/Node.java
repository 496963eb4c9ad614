package dev.rookery.spring;

import java.net.URI;
import java.nio.charset.StandardCharsets;
import java.util.Base64;
import org.springframework.web.util.UriUtils;

/**
 * One of the Eureka client's service URLs.
 *
 * @param url ends in a slash, and has no password, so that it can be logged
 * @param authorization the header for the URL's user and password, or null
 */
record Node(String url, String authorization) {
    /** Gives null for a URL that Eureka's client cannot use either. */
    static Node parse(String serviceUrl) {
        try {
            URI uri = URI.create(serviceUrl.strip());
            String authority = uri.getRawAuthority();
            // A password with a bare "/", "?" or "#" would pass for a part of the address, which is logged.
            if (uri.getScheme() == null
                    || authority == null
                    || serviceUrl.lastIndexOf('@') > serviceUrl.indexOf("//") + 2 + authority.length()) {
                return null;
            }
            // URI finds no user info beside a host that has an underscore.
            int at = authority.lastIndexOf('@');
            String url = uri.getScheme() + "://" + authority.substring(at + 1) + uri.getRawPath();
            return new Node(url.endsWith("/") ? url : url + "/", at < 0 ? null : basic(authority.substring(0, at)));
        } catch (IllegalArgumentException ex) {
            return null;
        }
    }

    private static String basic(String userInfo) {
        byte[] credentials = UriUtils.decode(userInfo, StandardCharsets.UTF_8).getBytes(StandardCharsets.UTF_8);
        return "Basic " + Base64.getEncoder().encodeToString(credentials);
    }

    @Override
    public String toString() {
        return url;
    }
}
