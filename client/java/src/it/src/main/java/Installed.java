import io.nthbit.client.Batch;
import io.nthbit.client.BatchStream;
import io.nthbit.client.Bitmap;
import io.nthbit.client.BitmapExport;
import io.nthbit.client.ImportOptions;
import io.nthbit.client.NthbitClient;
import io.nthbit.client.SetOperation;
import java.util.List;

/** Each kind of RPC, run against the installed jar. */
final class Installed {
  private Installed() {}

  public static void main(String[] args) {
    // The client is left open, which must not keep the JVM from exiting.
    NthbitClient client = NthbitClient.builder(System.getenv("NTHBIT_SERVER")).build();
    Bitmap bitmap = client.bitmap("installed-java");
    Bitmap copy = client.bitmap("installed-java-copy");
    bitmap.create(1000);
    bitmap.flipMany(3, 14, 159);
    check(2, bitmap.rank(100));
    check(159, bitmap.selectAsync(2).join());
    try (BatchStream stream = client.openStream()) {
      stream.send(bitmap.name(), new Batch().rank(14));
      check(2, stream.receive().values(0)[0]);
    }
    try (BitmapExport export = bitmap.export()) {
      check(3, copy.importChunks(ImportOptions.fitSize(), export).ones());
    }
    check(3, client.combine(SetOperation.AND, List.of(bitmap.name(), copy.name())));
    check(2, client.view(bitmap.expression().and(copy.expression())).rank(100));
    check(2, client.list("installed-java").count());
    bitmap.delete();
    copy.delete();
    System.out.println("the installed Java client works");
  }

  private static void check(long expected, long actual) {
    if (actual != expected) {
      throw new AssertionError("got " + actual + ", but expected " + expected);
    }
  }
}
