// The program that p4reroute embeds: the library, with nothing added.

#include "library.p4"

V1Switch(Parse(), VerifyChecksums(), Forward(), Transmit(), UpdateChecksums(), Deparse()) main;
