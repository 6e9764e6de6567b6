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
    TURNS_PER_SIGNAL_CHECK = 512  # tens of milliseconds
    SPINS = 20000  # about as long as a turn takes

ctypedef struct Queue:
    const Plan* plan
    PyThread_type_lock lock
    Py_ssize_t taken, tasks, per_row, per_turn
    bint nan

ctypedef struct Worker:
    Queue* queue
    Scratch scratch
    PyThread_type_lock running  # held while its thread runs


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


cdef bint take_turn(Worker* worker) noexcept nogil:
    """Do the next few tasks, and return False if there were none."""
    cdef Queue* q = worker.queue
    cdef Py_ssize_t task
    acquire(q.lock)
    cdef Py_ssize_t first = q.taken, end = min(first + q.per_turn, q.tasks)
    q.taken = end
    PyThread_release_lock(q.lock)
    for task in range(first, end):
        if not perform(q.plan, &worker.scratch, task // q.per_row, task % q.per_row * q.plan.run):
            cancel(q, True)
            return False
    return first < end


cdef void help_out(void* worker) noexcept nogil:
    while take_turn(<Worker*>worker):
        pass
    PyThread_release_lock((<Worker*>worker).running)


cdef int lead(Worker* worker) except -1 nogil:
    cdef Py_ssize_t turns = 0
    while take_turn(worker):
        turns += 1
        if turns % TURNS_PER_SIGNAL_CHECK == 0:
            with gil:
                PyErr_CheckSignals()
    return 0


cdef int run_workers(Queue* q, Worker* workers, Py_ssize_t n) except -1:
    """Empty the queue, on this thread and up to n - 1 others. All have ended on return."""
    cdef Py_ssize_t i, started = 1
    cdef PyThread_type_lock running
    q.lock = PyThread_allocate_lock()
    if q.lock == NULL:
        raise MemoryError
    for i in range(1, n):  # if the system refuses a thread, the others do its share
        running = workers[i].running = PyThread_allocate_lock()
        if running == NULL:
            break
        PyThread_acquire_lock(running, 1)
        if PyThread_start_new_thread(help_out, &workers[i]) == PYTHREAD_INVALID_THREAD_ID:
            PyThread_release_lock(running)
            PyThread_free_lock(running)
            break
        started += 1
    with nogil:
        try:
            lead(workers)
        finally:
            cancel(q, False)
            for i in range(1, started):
                acquire(workers[i].running)
                PyThread_release_lock(workers[i].running)
                PyThread_free_lock(workers[i].running)
            PyThread_free_lock(q.lock)
    return 0
