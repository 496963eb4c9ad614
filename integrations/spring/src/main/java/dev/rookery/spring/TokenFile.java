package dev.rookery.spring;

import java.io.IOException;
import java.io.InputStream;
import java.io.InterruptedIOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.attribute.BasicFileAttributes;

/** The bearer token that a file holds. The file is read for each request, so the token can be replaced. */
final class TokenFile {
    static final String SETTING = "rookery.client.token-file";

    private static final int LONGEST_BYTES = 16_384;

    /** How long a token that was refused has to be replaced, before the refusal counts. */
    private static final long LATE_TOKEN_MS = 2500;

    private static final long REREAD_MS = 100;

    private final Path path;
    private String last = "";
    private String rejected;
    private long waitUntil;

    TokenFile(Path path) {
        this.path = path;
    }

    /** A file may be empty or missing while it is being replaced, so a token stays in use until the next is read. */
    synchronized String token() throws IOException {
        String problem = "it is empty";
        try {
            String token = read();
            last = token.isEmpty() ? last : token;
        } catch (NoSuchFileException ex) {
            problem = "there is no such file";
        } catch (IOException ex) {
            throw unusable(ex.toString());
        }
        if (last.isEmpty()) {
            throw unusable(problem);
        }
        return last;
    }

    /**
     * Gives the token that has replaced one that got a 401, or else the same one. Whoever writes the file may be a
     * moment late, so this waits, but only once for each token.
     */
    String successorOf(String refused) throws IOException {
        try {
            while (token().equals(refused) && Monotonic.millis() < deadlineOf(refused)) {
                Thread.sleep(REREAD_MS);
            }
            return token();
        } catch (InterruptedException ex) {
            Thread.currentThread().interrupt();
            throw new InterruptedIOException();
        }
    }

    private synchronized long deadlineOf(String refused) {
        if (!refused.equals(rejected)) {
            rejected = refused;
            waitUntil = Monotonic.millis() + LATE_TOKEN_MS;
        }
        return waitUntil;
    }

    private String read() throws IOException {
        if (!Files.readAttributes(path, BasicFileAttributes.class).isRegularFile()) {
            throw new IOException("it is not a regular file");
        }
        try (InputStream file = Files.newInputStream(path)) {
            byte[] bytes = file.readNBytes(LONGEST_BYTES + 1);
            if (bytes.length > LONGEST_BYTES) {
                throw new IOException("it has more than " + LONGEST_BYTES + " bytes");
            }
            // An editor on Windows may begin the file with a byte order mark.
            String token = new String(bytes, StandardCharsets.UTF_8)
                    .replaceFirst("^\\uFEFF", "")
                    .strip();
            if (!token.matches("[ -~]*")) {
                throw new IOException("it must hold the token alone, on one line of ASCII");
            }
            return token;
        }
    }

    private IOException unusable(String why) {
        return new IOException(SETTING + " names " + path + ", which cannot be used: " + why);
    }
}
