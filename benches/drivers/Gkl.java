import com.intel.gkl.pairhmm.IntelPairHmm;
import java.io.PrintWriter;
import java.nio.file.Files;
import java.nio.file.Paths;
import java.util.Collections;
import java.util.List;
import org.broadinstitute.gatk.nativebindings.pairhmm.HaplotypeDataHolder;
import org.broadinstitute.gatk.nativebindings.pairhmm.PairHMMNativeArguments;
import org.broadinstitute.gatk.nativebindings.pairhmm.ReadDataHolder;

/**
 * `Gkl.java READS SCORED` prints the speed of GKL's single-precision forward pass on one thread, and
 * writes the reads again with GKL's likelihoods. examples/read_likelihoods.rs takes the same format.
 */
class Gkl {
    /** A call from Java costs as much as a few pairs, so each one gets this many. */
    static final int COPIES = 200;
    static final int ROUNDS = 5;

    record Case(String[] words, ReadDataHolder[] read, HaplotypeDataHolder[] haplotypes) {
        static Case parse(String line) {
            String[] words = line.strip().split("\\s+");
            var haplotype = new HaplotypeDataHolder();
            haplotype.haplotypeBases = words[0].getBytes();
            var read = new ReadDataHolder();
            read.readBases = words[1].getBytes();
            // GATK raises base qualities to 6.
            read.readQuals = scores(words[2], 6);
            read.insertionGOP = scores(words[3], 0);
            read.deletionGOP = scores(words[4], 0);
            read.overallGCP = scores(words[5], 0);
            var copies = Collections.nCopies(COPIES, haplotype).toArray(HaplotypeDataHolder[]::new);
            return new Case(words, new ReadDataHolder[] {read}, copies);
        }

        double likelihood(IntelPairHmm kernel) {
            var results = new double[COPIES];
            kernel.computeLikelihoods(read, haplotypes, results);
            return results[0];
        }
    }

    static byte[] scores(String phred33, int least) {
        var scores = new byte[phred33.length()];
        for (int at = 0; at < scores.length; at++) {
            scores[at] = (byte) Math.max(least, phred33.charAt(at) - '!');
        }
        return scores;
    }

    static IntelPairHmm kernel(boolean isDouble) {
        var kernel = new IntelPairHmm();
        if (!kernel.load(null)) {
            throw new UnsatisfiedLinkError("install libgkl-jni");
        }
        var settings = new PairHMMNativeArguments();
        settings.useDoublePrecision = isDouble;
        settings.maxNumberOfThreads = 1;
        kernel.initialize(settings);
        return kernel;
    }

    public static void main(String[] paths) throws Exception {
        List<Case> cases =
            Files.lines(Paths.get(paths[0])).filter(line -> line.matches("[A-Za-z].*")).map(Case::parse).toList();
        long cells = cases.stream().mapToLong(pair -> pair.words[0].length() * pair.words[1].length()).sum();
        var single = kernel(false);
        long nanoseconds = Long.MAX_VALUE;
        for (int round = 0; round < ROUNDS; round++) {
            long began = System.nanoTime();
            cases.forEach(pair -> pair.likelihood(single));
            nanoseconds = Math.min(nanoseconds, System.nanoTime() - began);
        }
        System.out.println(1000 * COPIES * cells / nanoseconds + " Mcell/s");

        var exact = kernel(true);
        try (var scored = new PrintWriter(paths[1])) {
            for (Case pair : cases) {
                scored.println(String.join(" ", List.of(pair.words).subList(0, 6)) + " " + pair.likelihood(exact));
            }
        }
    }
}
