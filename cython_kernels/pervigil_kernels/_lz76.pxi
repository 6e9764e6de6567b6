# Lempel and Ziv's 1976 complexity in linear time, from a suffix automaton (Blumer et al. 1985).
# Part of _ordinal.pyx. Index 0 means "none" for states and for edges.

ctypedef struct State:
    uint32_t length  # of the longest string that leads here
    uint32_t link  # the state of its longest suffix that also ends elsewhere
    uint32_t symbol, target  # most states have one edge, so the first is kept in place
    uint32_t more  # the list of the others

ctypedef struct Edge:
    uint32_t source, symbol, target, more

ctypedef struct Automaton:
    State* states  # 2n + 2 for n symbols
    Edge* edges  # a hash table: fewer than n edges are not their state's first
    uint64_t slots


cdef inline uint32_t slot_of(const Automaton* a, uint32_t source, uint32_t symbol) noexcept nogil:
    """Return the slot that holds this edge, or the free one where it belongs."""
    cdef uint64_t mixed = ((<uint64_t>symbol << 32 | source) * 0x9E3779B97F4A7C15ULL) >> 32
    cdef uint32_t slot = 1 + <uint32_t>((mixed * a.slots) >> 32)
    while a.edges[slot].source and (
        a.edges[slot].source != source or a.edges[slot].symbol != symbol
    ):
        slot = slot + 1 if slot < a.slots else 1
    return slot


cdef inline uint32_t* edge(Automaton* a, uint32_t source, uint32_t symbol) noexcept nogil:
    """Return where an edge's target is kept. A new edge has target 0, for the caller to set."""
    cdef State* state = &a.states[source]
    if state.target == 0 or state.symbol == symbol:
        state.symbol = symbol
        return &state.target
    cdef uint32_t slot = slot_of(a, source, symbol)
    if a.edges[slot].source == 0:
        a.edges[slot] = Edge(source, symbol, 0, state.more)
        state.more = slot
    return &a.edges[slot].target


cdef Py_ssize_t count_phrases(Automaton* a, const uint32_t* symbols, Py_ssize_t n) noexcept nogil:
    cdef State* states = a.states
    cdef uint32_t used = 1, last = 1, p, q, clone, symbol, slot
    cdef uint32_t* target
    cdef Py_ssize_t i, start = 0, phrases = 0
    memset(a.edges, 0, (a.slots + 1) * sizeof(Edge))
    states[1] = State(0, 0, 0, 0, 0)
    for i in range(n):
        symbol = symbols[i]
        p = last
        used += 1
        last = used
        states[last] = State(i + 1, 1, 0, 0, 0)
        while p:
            target = edge(a, p, symbol)
            if target[0]:
                break
            target[0] = last
            p = states[p].link
        # A phrase ends with the first symbol that makes it longer than any suffix seen before.
        if p == 0 or states[p].length < i - start:
            phrases += 1
            start = i + 1
        if p == 0:
            continue
        q = target[0]
        if states[q].length == states[p].length + 1:
            states[last].link = q
            continue
        used += 1
        clone = used
        states[clone] = State(
            states[p].length + 1, states[q].link, states[q].symbol, states[q].target, 0
        )
        slot = states[q].more
        while slot:
            edge(a, clone, a.edges[slot].symbol)[0] = a.edges[slot].target
            slot = a.edges[slot].more
        states[q].link = clone
        states[last].link = clone
        while target[0] == q:
            target[0] = clone
            p = states[p].link
            if p == 0:
                break
            target = edge(a, p, symbol)
    return phrases + (start < n)
