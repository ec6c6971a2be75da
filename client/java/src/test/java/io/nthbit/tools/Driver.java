package io.nthbit.tools;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.concurrent.TimeUnit.MILLISECONDS;

import com.google.gson.FieldNamingPolicy;
import com.google.gson.Gson;
import com.google.gson.GsonBuilder;
import com.google.gson.JsonObject;
import com.google.gson.LongSerializationPolicy;
import com.google.gson.stream.JsonReader;
import io.grpc.Status;
import io.grpc.TlsChannelCredentials;
import io.nthbit.client.BatchResult;
import io.nthbit.client.BatchStream;
import io.nthbit.client.Bitmap;
import io.nthbit.client.BitmapExport;
import io.nthbit.client.Chunk;
import io.nthbit.client.Expression;
import io.nthbit.client.NthbitClient;
import io.nthbit.client.NthbitException;
import io.nthbit.client.OperationResults;
import io.nthbit.client.QueryResult;
import io.nthbit.client.ReadableBitmap;
import io.nthbit.client.SetOperation;
import java.io.BufferedReader;
import java.io.File;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.io.StringReader;
import java.io.UncheckedIOException;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CancellationException;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.Executor;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import java.util.stream.LongStream;

/** The driver that tests/conformance/README.md describes. */
final class Driver {
  private NthbitClient client;

  public static void main(String[] args) throws IOException {
    Gson gson =
        new GsonBuilder()
            .serializeNulls()
            .setFieldNamingPolicy(FieldNamingPolicy.LOWER_CASE_WITH_UNDERSCORES)
            .setLongSerializationPolicy(LongSerializationPolicy.STRING)
            .create();
    Driver driver = new Driver();
    BufferedReader in = new BufferedReader(new InputStreamReader(System.in, UTF_8));
    PrintStream out = new PrintStream(System.out, true, UTF_8);
    for (String line = in.readLine(); line != null; line = in.readLine()) {
      JsonReader reader = new JsonReader(new StringReader(line));
      reader.setNestingLimit(
          Integer.MAX_VALUE); // An expression that is too deep is for the client to refuse.
      Command command = new Command(gson.fromJson(reader, JsonObject.class));
      out.println(gson.toJson(outcome(() -> driver.run(command))));
    }
    driver.disconnect();
  }

  private static Map<String, Object> outcome(Supplier<Object> call) {
    try {
      return Collections.singletonMap("ok", call.get());
    } catch (NthbitException e) {
      return Map.of(
          "error",
          Map.of("code", e.code().value(), "reason", e.reason(), "message", e.getMessage()));
    } catch (IllegalArgumentException e) {
      return Map.of("refused", e.toString());
    }
  }

  private Object run(Command c) {
    return switch (c.text("op")) {
      case "connect" -> connect(c);
      case "list" -> client.list(c.text("prefix"), c.options()).toList();
      case "combine" -> combine(c);
      case "count_each" -> client.countEach(c.countEach(), c.options());
      case "transact" -> transact(c);
      case "concurrent" -> concurrent(c);
      case "stream" -> stream(c);
      default -> run(handle(c).with(c.options()), c);
    };
  }

  private ReadableBitmap handle(Command c) {
    return c.has("expression")
        ? client.view(c.part("expression").expression())
        : client.bitmap(c.text("name"));
  }

  private static Object run(ReadableBitmap bitmap, Command c) {
    Object result = c.call(bitmap);
    if (result instanceof CompletableFuture<?> future) {
      result = awaitOrCancel(future, c.number("cancel_ms"));
    }
    if (result instanceof LongStream positions) {
      return positions.toArray();
    }
    if (result instanceof BatchResult batch) {
      return results(c, batch);
    }
    if (result instanceof QueryResult query) {
      return Map.of("size", query.expressionSize(), "results", results(c, query));
    }
    return result instanceof BitmapExport export ? contents(export) : result;
  }

  private static Object awaitOrCancel(CompletableFuture<?> future, long millis) {
    CompletableFuture.delayedExecutor(millis, MILLISECONDS).execute(() -> future.cancel(true));
    try {
      return future.join();
    } catch (CancellationException e) {
      throw new NthbitException(Status.Code.CANCELLED, "", "the future was cancelled", e);
    } catch (CompletionException e) {
      throw (RuntimeException) e.getCause();
    }
  }

  /** Asks for each result in the type that the operation's method of Bitmap returns. */
  private static List<Object> results(Command batch, OperationResults result) {
    List<Command> operations = batch.commands("operations");
    List<Object> results = new ArrayList<>();
    for (int i = 0; i < result.size(); i++) {
      results.add(
          switch (operations.get(i).method(Bitmap.class).getReturnType().getSimpleName()) {
            case "boolean[]" -> result.bits(i);
            case "long" -> result.count(i);
            case "ScanPage" -> result.page(i);
            default -> result.values(i);
          });
    }
    return results;
  }

  private static Object contents(BitmapExport export) {
    try (export) {
      List<Object> chunks = new ArrayList<>();
      for (Chunk chunk : export) {
        chunks.add(
            chunk instanceof Chunk.Bits bits
                ? Map.of("begin", bits.begin(), "hex", HexFormat.of().formatHex(bits.data()))
                : chunk);
      }
      return Map.of("bitmap", export.info(), "chunks", chunks);
    }
  }

  private long combine(Command c) {
    String destination = c.text("destination");
    if (c.has("expression")) {
      Expression expression = c.part("expression").expression();
      return c.ttl().isPresent()
          ? client.combine(expression, destination, c.ttl().get(), c.options())
          : client.combine(expression, destination, c.options());
    }
    SetOperation operation = c.choice(SetOperation.class, "operation");
    return c.ttl().isPresent()
        ? client.combine(operation, c.texts("sources"), destination, c.ttl().get(), c.options())
        : client.combine(operation, c.texts("sources"), destination, c.options());
  }

  private Object transact(Command c) {
    List<Command> batches = c.commands("batches");
    List<BatchResult> results = client.transact(c.transaction(), c.options());
    return IntStream.range(0, results.size())
        .mapToObj(i -> results(batches.get(i), results.get(i)))
        .toList();
  }

  private Object concurrent(Command c) {
    Executor newThread = caller -> new Thread(caller).start();
    var callers =
        c.callers().stream()
            .map(commands -> CompletableFuture.supplyAsync(() -> outcomes(commands), newThread))
            .toList();
    return callers.stream().map(CompletableFuture::join).toList();
  }

  private Object outcomes(List<Command> commands) {
    return commands.stream().map(command -> outcome(() -> run(command))).toList();
  }

  private Object stream(Command c) {
    List<Command> batches = c.commands("batches");
    List<Object> outcomes = new ArrayList<>();
    try (BatchStream stream = client.openStream(Math.toIntExact(c.number("max_in_flight")))) {
      for (int sent = 0; outcomes.size() < batches.size(); ) {
        if (sent < batches.size() && !stream.isFull()) {
          Command next = batches.get(sent++);
          stream.send(next.text("name"), next.batch(), next.options());
        } else {
          outcomes.add(outcome(() -> results(batches.get(outcomes.size()), stream.receive())));
        }
      }
    }
    return outcomes;
  }

  private Object connect(Command c) {
    var builder = NthbitClient.builder(c.texts("addresses").toArray(String[]::new));
    builder.token(c.text("token")).retry(!c.has("retry") || c.flag("retry"));
    builder.merge(!c.has("merge") || c.flag("merge"));
    if (c.has("timeout_ms")) {
      builder.timeout(c.millis("timeout_ms"));
    }
    if (c.has("server_name")) {
      builder.serverName(c.text("server_name"));
    }
    if (c.has("ca_file")) {
      try {
        var tls = TlsChannelCredentials.newBuilder().trustManager(new File(c.text("ca_file")));
        if (c.has("cert_file")) {
          tls.keyManager(new File(c.text("cert_file")), new File(c.text("key_file")));
        }
        builder.credentials(tls.build());
      } catch (IOException e) {
        throw new UncheckedIOException(e);
      }
    }
    disconnect();
    client = builder.build();
    return null;
  }

  private void disconnect() {
    if (client != null) {
      client.close();
    }
  }
}
