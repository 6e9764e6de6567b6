# Shares a plan's tasks among threads. Part of _ordinal.pyx.
# The threads live for one call and never take the GIL, so they start in microseconds and leave
# nothing behind for a fork to trip over. Each takes the next tasks as it comes free.

cdef extern from "pythread.h" nogil:
    ctypedef void* PyThread_type_lock
    PyThread_type_lock PyThread_allocate_lock()
    void PyThread_free_lock(PyThread_type_lock)
    int PyThread_acquire_lock(PyThread_type_lock, int wait)
    void PyThread_release_lock(PyThread_type_lock)
    unsigned long PyThread_start_new_thread(void (*)(void*) noexcept nogil, void*)
    const unsigned long PYTHREAD_INVALID_THREAD_ID

cdef enum:
    SPINS = 20000  # about 0.1 ms

ctypedef struct Queue:
    const Plan* plan
    PyThread_type_lock lock
    Py_ssize_t taken, tasks, per_row, threads
    Py_ssize_t per_turn, per_check  # the most tasks to take at once, and between looks for Ctrl-C
    bint nan

ctypedef struct Worker:
    Queue* queue
    Scratch scratch
    void* ticket

# On a busy machine a new thread may not run for milliseconds, and the call does not wait for it.
# The thread claims its ticket as it starts, and the caller as it finishes. Whoever comes second
# frees the ticket, and a thread that comes second touches nothing else.
ctypedef struct Ticket:
    PyThread_type_lock claimed
    PyThread_type_lock working
    Worker* worker


cdef inline Py_ssize_t ceil_div(Py_ssize_t a, Py_ssize_t b) noexcept nogil:
    return (a + b - 1) // b


cdef inline void acquire(PyThread_type_lock lock) noexcept nogil:
    # Waking from sleep takes longer than the usual wait.
    cdef int _
    for _ in range(SPINS):
        if PyThread_acquire_lock(lock, 0):
            return
    PyThread_acquire_lock(lock, 1)


cdef void cancel(Queue* q, bint nan) noexcept nogil:
    acquire(q.lock)
    q.taken = q.tasks
    q.nan |= nan
    PyThread_release_lock(q.lock)


cdef Py_ssize_t take_turn(Worker* worker) noexcept nogil:
    """Do the next few tasks, and return how many."""
    cdef Queue* q = worker.queue
    cdef Py_ssize_t task
    acquire(q.lock)
    # Long turns read memory in order, and short ones at the end let the threads finish together.
    cdef Py_ssize_t first = q.taken
    cdef Py_ssize_t end = first + min(q.per_turn, ceil_div(q.tasks - first, 2 * q.threads))
    q.taken = end
    PyThread_release_lock(q.lock)
    for task in range(first, end):
        if not perform(q.plan, &worker.scratch, task // q.per_row, task % q.per_row * q.plan.run):
            cancel(q, True)
            return 0
    return end - first


cdef void discard(Ticket* ticket) noexcept nogil:
    """Free a ticket whose locks are both held."""
    if ticket.claimed != NULL:
        PyThread_release_lock(ticket.claimed)
        PyThread_free_lock(ticket.claimed)
    if ticket.working != NULL:
        PyThread_release_lock(ticket.working)
        PyThread_free_lock(ticket.working)
    free(ticket)


cdef void help_out(void* argument) noexcept nogil:
    cdef Ticket* ticket = <Ticket*>argument
    if not PyThread_acquire_lock(ticket.claimed, 0):
        discard(ticket)
        return
    while take_turn(ticket.worker):
        pass
    PyThread_release_lock(ticket.working)


cdef Ticket* hire(Worker* worker) noexcept:
    """Start a thread, or return NULL if the system refuses: the others then do its share."""
    cdef Ticket* ticket = <Ticket*>calloc(1, sizeof(Ticket))
    if ticket == NULL:
        return NULL
    ticket[0] = Ticket(PyThread_allocate_lock(), PyThread_allocate_lock(), worker)
    if ticket.working != NULL:
        PyThread_acquire_lock(ticket.working, 1)
    if ticket.claimed != NULL:
        if ticket.working != NULL and (
            PyThread_start_new_thread(help_out, ticket) != PYTHREAD_INVALID_THREAD_ID
        ):
            return ticket
        PyThread_acquire_lock(ticket.claimed, 1)
    discard(ticket)
    return NULL


cdef void dismiss(Ticket* ticket) noexcept nogil:
    if ticket != NULL and not PyThread_acquire_lock(ticket.claimed, 0):
        acquire(ticket.working)
        discard(ticket)


cdef int lead(Worker* worker) except -1 nogil:
    cdef Py_ssize_t done = 1, unchecked = 0
    while done:
        done = take_turn(worker)
        unchecked += done
        if unchecked >= worker.queue.per_check:
            unchecked = 0
            with gil:
                PyErr_CheckSignals()
    return 0


cdef int run_workers(Queue* q, Worker* workers) except -1:
    """Empty the queue, on this thread and its helpers. None of them uses it afterwards."""
    cdef Py_ssize_t i
    q.lock = PyThread_allocate_lock()
    if q.lock == NULL:
        raise MemoryError
    for i in range(1, q.threads):
        workers[i].ticket = hire(&workers[i])
    with nogil:
        try:
            lead(workers)
        finally:
            cancel(q, False)
            for i in range(1, q.threads):
                dismiss(<Ticket*>workers[i].ticket)
            PyThread_free_lock(q.lock)
    return 0
