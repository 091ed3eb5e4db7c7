import java.io.File;
import java.lang.management.ManagementFactory;
import java.util.ArrayList;
import java.util.List;

/**
 * Times Graal on one query, and prints the size of its UCQ and the best seconds of CPU.
 *
 * <p>The arguments are `plain` or `compiled`, the query's label, and DLGP files. Graal is reached by
 * reflection, so that this file can be checked where Graal is not installed.
 */
final class Graal {
    private Graal() {}

    private static Class<?> type(String name) throws ReflectiveOperationException {
        return Class.forName("fr.lirmm.graphik." + name);
    }

    private static List<Object> drain(Object iterator) throws ReflectiveOperationException {
        Class<?> stream = type("util.stream.CloseableIterator");
        List<Object> items = new ArrayList<>();
        while ((Boolean) stream.getMethod("hasNext").invoke(iterator)) {
            items.add(stream.getMethod("next").invoke(iterator));
        }
        return items;
    }

    public static void main(String[] arguments) throws ReflectiveOperationException {
        Class<?> queries = type("graal.api.core.ConjunctiveQuery");
        List<Object> rules = new ArrayList<>();
        Object query = null;
        for (String file : List.of(arguments).subList(2, arguments.length)) {
            for (Object item : drain(type("graal.io.dlp.DlgpParser").getConstructor(File.class).newInstance(new File(file)))) {
                if (queries.isInstance(item) && arguments[1].equals(queries.getMethod("getLabel").invoke(item))) {
                    query = item;
                } else if (type("graal.api.core.Rule").isInstance(item) && !type("graal.api.core.NegativeConstraint").isInstance(item)) {
                    rules.add(item);
                }
            }
        }
        Class<?> compilations = type("graal.api.core.RulesCompilation");
        Object compilation = arguments[0].equals("compiled")
                ? type("graal.core.compilation.IDCompilation").getConstructor().newInstance()
                : type("graal.core.compilation.NoCompilation").getMethod("instance").invoke(null);
        compilations.getMethod("compile", java.util.Iterator.class).invoke(compilation, rules.iterator());
        Object index = type("graal.core.ruleset.IndexedByHeadPredicatesRuleSet").getConstructor(Iterable.class).newInstance(rules);
        String pure = "graal.backward_chaining.pure.";
        // PureRewriter would index the rules again for every run, which is not to be counted.
        var algorithm = type(pure + "RewritingAlgorithm").getConstructor(type(pure + "RewritingOperator"));
        var execute = type(pure + "RewritingAlgorithm").getMethod("execute", queries, index.getClass(), compilations);
        algorithm.setAccessible(true);
        execute.setAccessible(true);
        var unfold = type(pure + "PureRewriter").getMethod("unfold", type("util.stream.CloseableIterable"), compilations);
        var adapter = type("util.stream.CloseableIterableAdapter").getConstructor(Iterable.class);

        var clock = ManagementFactory.getThreadMXBean();
        double best = Double.MAX_VALUE;
        double spent = 0;
        int size = 0;
        while (spent < 2) {
            long start = clock.getCurrentThreadCpuTime();
            Object operator = type(pure + "AggregSingleRuleOperator").getConstructor().newInstance();
            var found = (java.util.Collection<?>) execute.invoke(algorithm.newInstance(operator), query, index, compilation);
            size = arguments[0].equals("compiled")
                    ? drain(unfold.invoke(null, adapter.newInstance(found), compilation)).size()
                    : found.size();
            double seconds = (clock.getCurrentThreadCpuTime() - start) / 1e9;
            best = Math.min(best, seconds);
            spent += seconds;
        }
        System.out.println(size + " " + best);
    }
}
