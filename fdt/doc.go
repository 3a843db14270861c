// Package fdt knows the files of a FLUTE session as 3GPP TS 26.346 describes
// them, and holds none of their bytes.
//
//   - [Parse] reads a File Delivery Table instance, with the 3GPP extensions.
//   - A [Table] follows files across instances, and says when the transmission
//     of each has ended (9.3.2).
//   - A [Layout] maps source blocks and symbols to bytes.
//   - [Symbols] records what has arrived, and names the fewest symbols that
//     would complete a block (9.3.3).
package fdt
