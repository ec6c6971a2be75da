package io.nthbit.tools;

import static java.util.Comparator.comparingInt;

import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import io.nthbit.client.Batch;
import io.nthbit.client.Chunk;
import io.nthbit.client.ClaimQuery;
import io.nthbit.client.CountEachQuery;
import io.nthbit.client.CreateIfMissing;
import io.nthbit.client.Expression;
import io.nthbit.client.FillMode;
import io.nthbit.client.ImportOptions;
import io.nthbit.client.Range;
import io.nthbit.client.RequestOptions;
import io.nthbit.client.SampleQuery;
import io.nthbit.client.ScanQuery;
import io.nthbit.client.SetOperation;
import io.nthbit.client.Transaction;
import java.lang.reflect.Method;
import java.time.Duration;
import java.util.HexFormat;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/** A command of the conformance suite, or a part of one, as a call of the client. */
record Command(JsonObject json) {
  /** The methods whose names are not those of their commands. */
  private static final Map<String, String> RENAMED =
      Map.of("iterate", "scanAll", "batch", "run", "query", "run", "import", "importChunks");

  boolean has(String key) {
    return json.has(key);
  }

  boolean flag(String key) {
    return has(key) && json.get(key).getAsBoolean();
  }

  String text(String key) {
    return has(key) ? json.get(key).getAsString() : "";
  }

  /** A number that a long cannot hold is an IllegalArgumentException. */
  long number(String key) {
    return has(key) ? Long.parseLong(text(key)) : 0;
  }

  Duration millis(String key) {
    return Duration.ofMillis(number(key));
  }

  /** Empty means never. */
  Optional<Duration> ttl() {
    return Optional.of(millis("ttl_ms")).filter(ttl -> !ttl.isZero());
  }

  <E extends Enum<E>> E choice(Class<E> type, String key) {
    return Enum.valueOf(type, text(key).toUpperCase(Locale.ROOT));
  }

  List<String> texts(String key) {
    return json.getAsJsonArray(key).asList().stream().map(JsonElement::getAsString).toList();
  }

  long[] numbers(String key) {
    return texts(key).stream().mapToLong(Long::parseLong).toArray();
  }

  Command part(String key) {
    return new Command(json.getAsJsonObject(key));
  }

  List<Command> commands(String key) {
    return commands(json.get(key));
  }

  List<List<Command>> callers() {
    return json.getAsJsonArray("callers").asList().stream().map(Command::commands).toList();
  }

  RequestOptions options() {
    RequestOptions options =
        RequestOptions.DEFAULT
            .withRequestId(text("request_id"), millis("request_age_ms"))
            .withMissingIsEmpty(flag("missing_is_empty"));
    options = has("create") ? options.withCreate(part("create").create()) : options;
    options = has("timeout_ms") ? options.withTimeout(millis("timeout_ms")) : options;
    return has("if_version") ? options.withIfVersion(number("if_version")) : options;
  }

  CreateIfMissing create() {
    CreateIfMissing made =
        has("size") ? CreateIfMissing.size(number("size")) : CreateIfMissing.largest();
    return ttl().map(made::expiringAfter).orElse(made);
  }

  Expression expression() {
    if (has("name")) {
      return Expression.of(text("name"));
    }
    if (!has("operands")) {
      return Expression.range(number("begin"), Long.parseLong(text("end")));
    }
    List<Expression> operands = commands("operands").stream().map(Command::expression).toList();
    return has("at_least")
        ? Expression.atLeast(Integer.parseInt(text("at_least")), operands)
        : Expression.combine(choice(SetOperation.class, "operation"), operands);
  }

  CountEachQuery countEach() {
    CountEachQuery query =
        has("prefix")
            ? CountEachQuery.prefix(text("prefix"))
            : CountEachQuery.names(texts("names"));
    return (has("filter") ? query.filter(part("filter").expression()) : query)
        .limit(number("limit"));
  }

  Transaction transaction() {
    Transaction transaction = new Transaction();
    commands("batches").forEach(c -> transaction.add(c.text("name"), c.batch(), c.options()));
    return transaction;
  }

  Range range() {
    return has("end") ? Range.of(number("begin"), number("end")) : Range.from(number("begin"));
  }

  ScanQuery scan() {
    ScanQuery query = flag("zeros") ? ScanQuery.zeros() : ScanQuery.ones();
    query = query.in(range()).skip(number("skip")).pageSize(number("limit"));
    return flag("reverse") ? query.descending() : query;
  }

  SampleQuery sample() {
    long count = number("count");
    SampleQuery query = flag("zeros") ? SampleQuery.zeros(count) : SampleQuery.ones(count);
    return (has("seed") ? query.seed(number("seed")) : query).in(range());
  }

  ClaimQuery claim() {
    long count = number("count");
    if (flag("random") && flag("contiguous")) {
      throw new IllegalArgumentException("no ClaimQuery is both random and contiguous");
    }
    ClaimQuery query = flag("random") ? ClaimQuery.random(count) : ClaimQuery.lowest(count);
    return (flag("contiguous") ? ClaimQuery.contiguous(count) : query).in(range());
  }

  ImportOptions importOptions() {
    ImportOptions made = has("size") ? ImportOptions.size(number("size")) : ImportOptions.fitSize();
    made = ttl().map(made::expiringAfter).orElse(made);
    return flag("replace") ? made.replacing() : made;
  }

  Chunk chunk() {
    if (has("positions")) {
      return new Chunk.Positions(numbers("positions"));
    }
    return has("hex")
        ? new Chunk.Bits(number("begin"), HexFormat.of().parseHex(text("hex")))
        : new Chunk.Run(number("begin"), number("end"));
  }

  Batch batch() {
    Batch batch = new Batch();
    commands("operations").forEach(operation -> operation.call(batch));
    return batch;
  }

  /** Calls the command's method of a Bitmap, an ExpressionView or a Batch. */
  Object call(Object target) {
    Method method = method(target.getClass());
    try {
      return method.invoke(
          target, Stream.of(method.getParameterTypes()).map(this::argument).toArray());
    } catch (ReflectiveOperationException e) {
      throw e.getCause() instanceof RuntimeException thrown ? thrown : new IllegalStateException(e);
    }
  }

  /**
   * The public method that has the command's name. It prefers the forms for zeros and for many
   * values, where the command asks for them, and the overload with the most parameters that the
   * command can fill. A command to cancel gets the asynchronous form.
   */
  Method method(Class<?> type) {
    String op = RENAMED.getOrDefault(text("op"), text("op").replace("_", ""));
    Pattern name =
        Pattern.compile(
            (op.equals("expire") && ttl().isEmpty() ? "neverExpire" : op)
                + (flag("zeros") ? "(Zeros?)?" : "")
                + (has("values") ? "(Many)?" : "")
                + (has("cancel_ms") ? "Async" : ""),
            Pattern.CASE_INSENSITIVE);
    return Stream.of(type.getMethods())
        .filter(method -> name.matcher(method.getName()).matches())
        .filter(
            method ->
                ttl().isPresent() || !List.of(method.getParameterTypes()).contains(Duration.class))
        .max(
            comparingInt((Method method) -> method.getName().length())
                .thenComparingInt(Method::getParameterCount))
        .orElseThrow();
  }

  private static List<Command> commands(JsonElement list) {
    return list.getAsJsonArray().asList().stream()
        .map(each -> new Command(each.getAsJsonObject()))
        .toList();
  }

  private Object argument(Class<?> type) {
    return switch (type.getSimpleName()) {
      case "long" -> number(has("value") ? "value" : "size");
      case "long[]" -> numbers("values");
      case "boolean" -> flag("force");
      case "Duration" -> ttl().orElseThrow();
      case "Range" -> range();
      case "FillMode" -> choice(FillMode.class, "mode");
      case "ScanQuery" -> scan();
      case "SampleQuery" -> sample();
      case "ClaimQuery" -> claim();
      case "Batch" -> batch();
      case "ImportOptions" -> importOptions();
      case "Iterable" -> commands("chunks").stream().map(Command::chunk).toList();
      default -> throw new UnsupportedOperationException(type.getName());
    };
  }
}
