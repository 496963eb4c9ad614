package dev.rookery.spring;

import java.io.IOException;
import java.util.List;
import org.springframework.http.HttpRequest;
import org.springframework.http.client.ClientHttpRequest;
import org.springframework.http.client.ClientHttpRequestExecution;
import org.springframework.http.client.ClientHttpRequestFactory;
import org.springframework.http.client.ClientHttpResponse;
import org.springframework.http.client.InterceptingClientHttpRequestFactory;

/** Sends a file's token with each request to the registry, unless the service URL has credentials of its own. */
final class TokenRequests extends InterceptingClientHttpRequestFactory {
    private final TokenFile file;

    TokenRequests(ClientHttpRequestFactory factory, TokenFile file) {
        super(factory, List.of((request, body, execution) -> send(file, request, body, execution)));
        this.file = file;
    }

    /** An intercepted request cannot be cancelled, as a stream's must be. A stream is asked for again anyway. */
    ClientHttpRequestFactory withoutInterception() {
        return (uri, method) -> {
            ClientHttpRequest request = getDelegate().createRequest(uri, method);
            request.getHeaders().setBearerAuth(file.token());
            return request;
        };
    }

    /** A token can expire between being read and being checked, so a 401 gets one more try with its successor. */
    private static ClientHttpResponse send(
            TokenFile file, HttpRequest request, byte[] body, ClientHttpRequestExecution execution) throws IOException {
        if (request.getHeaders().getFirst("Authorization") != null) {
            return execution.execute(request, body);
        }
        String token = file.token();
        request.getHeaders().setBearerAuth(token);
        ClientHttpResponse response = execution.execute(request, body);
        try {
            String successor = response.getStatusCode().value() == 401 ? file.successorOf(token) : token;
            if (successor.equals(token)) {
                return response;
            }
            request.getHeaders().setBearerAuth(successor);
        } catch (IOException ex) {
            response.close();
            throw ex;
        }
        response.close();
        return execution.execute(request, body);
    }
}
