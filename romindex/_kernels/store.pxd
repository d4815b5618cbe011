from .native cimport rom_store


cdef class StoreView:
    cdef rom_store rows
    cdef tuple owners
