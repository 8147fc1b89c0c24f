/* Reads a capture with libpcap and does nothing else: the floor for a tool that is built on it. */
#include <err.h>
#include <pcap/pcap.h>
#include <stdio.h>

int main(int argc, char **argv)
{
    static char buffer[256 << 10];
    char complaint[PCAP_ERRBUF_SIZE];
    if (argc != 2)
        errx(2, "usage: read FILE");
    FILE *file = fopen(argv[1], "r");
    if (!file || setvbuf(file, buffer, _IOFBF, sizeof buffer))
        err(1, "%s", argv[1]);
    pcap_t *pcap = pcap_fopen_offline(file, complaint);
    if (!pcap)
        errx(1, "%s: %s", argv[1], complaint);
    struct pcap_pkthdr *header;
    const u_char *bytes;
    int result = 1;
    while (result == 1)
        result = pcap_next_ex(pcap, &header, &bytes);
    if (result != PCAP_ERROR_BREAK)
        errx(1, "%s: %s", argv[1], pcap_geterr(pcap));
    pcap_close(pcap);
    return 0;
}
