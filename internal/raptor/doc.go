// Package raptor implements the systematic Raptor code of RFC 5053 for one
// source block. Clause numbers in this package refer to that RFC.
//
// A block of K source symbols defines L intermediate symbols. Each encoding
// symbol, source or repair, is the XOR of a few of them, chosen by its ID
// (ESI), and L-K further equations of the pre-code tie them together. Whether a
// block decodes, what it lacks and which XORs decode it therefore all follow
// from the IDs alone:
//
//   - A [System] tracks the rank of the symbols received, and names the fewest
//     source symbols that complete it.
//   - A [Decoder] turns the IDs into a schedule of XORs once, and runs it on
//     each sub-block.
//   - An [Encoder] makes the symbol of any ID.
//
// All three rest on inactivation decoding (5.5.2). The sparse equations are put
// in triangular order by setting a few columns aside as inactive (triangle.go),
// and the equations left over form a small dense system in those columns
// (solver.go). This is exact: a block decodes whenever its symbols have full
// rank.
//
// From there, a System keeps the null space of the equations (nullspace.go). The
// other two write the elimination down as XORs of symbols (planner.go), and only
// then touch the payload (schedule.go).
package raptor
