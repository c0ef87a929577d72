//! Compressed and binary formats that a user may take for text.

/// The bytes that it takes to tell them.
pub(super) const HEAD: usize = 265;

const SIGNATURES: &[(&[u8], &str)] = &[
    (b"BZh", "bzip2-compressed; decompress it or use gzip"),
    (b"\xfd7zX", "xz-compressed; decompress it or use gzip"),
    (b"\x28\xb5\x2f\xfd", "zstd-compressed; decompress it or use gzip"),
    (b"\x04\x22\x4d\x18", "LZ4-compressed; decompress it or use gzip"),
    (b"\x1f\x9d", "packed by `compress` (.Z); decompress it or use gzip"),
    (b"\x1f\x8b", "gzipped twice; decompress it once"),
    (b"PK\x03\x04", "a zip archive or an office document, not text"),
    (b"7z\xbc\xaf", "a 7-Zip archive; unpack it"),
    (b"Rar!\x1a", "a RAR archive; unpack it"),
    (b"\xd0\xcf\x11\xe0", "an office document, not text"),
    (b"{\\rtf", "an RTF document; save it as plain text"),
    (b"%PDF-", "a PDF document, not text"),
    (b"\xff\xfe\0\0", "UTF-32; save it as UTF-8"),
    (b"\0\0\xfe\xff", "UTF-32; save it as UTF-8"),
    (b"BAM\x01", "BAM; convert it with `samtools fastq`"),
    (b"CRAM\x02", "CRAM; convert it with `samtools fastq`"),
    (b"CRAM\x03", "CRAM; convert it with `samtools fastq`"),
    (b"BCF\x02", "BCF, which holds variants"),
    (b"\x43\x27\x41\x1a", "2bit; convert it with `twoBitToFa`"),
    (b"\x1a\x41\x27\x43", "2bit; convert it with `twoBitToFa`"),
    (b"\x26\xfc\x8f\x88", "bigWig, not text"),
    (b"\xeb\xf2\x89\x87", "bigBed; convert it with `bigBedToBed`"),
    (b"NCBI.sra", "an SRA archive; convert it with `fasterq-dump`"),
    (b"ABIF\0", "an ABI trace; export its bases as FASTA or FASTQ"),
    (b".sff\0", "SFF; export its reads as FASTQ"),
    (b"\x89HDF", "HDF5, such as FAST5, not text"),
    (b"\x8bPOD", "POD5, which holds signals; call its bases first"),
    (b"\t\0\0\0\x0eSnapGene", "a SnapGene document; export it as FASTA or GenBank"),
    (b"version https://git-lfs", "a Git LFS pointer; fetch its content with `git lfs pull`"),
];

/// What a file that starts so is, and what to do about it.
pub(super) fn recognize(head: &[u8]) -> Option<&'static str> {
    if matches!(head.get(257..263), Some(b"ustar\0" | b"ustar ")) && head.contains(&0) {
        return Some("a tar archive; unpack it");
    }
    SIGNATURES.iter().find(|(signature, _)| head.starts_with(signature)).map(|known| known.1)
}
