/* The few thread primitives that the pool needs, on POSIX and on Windows. */
#ifndef GB_OS_THREADS_H
#define GB_OS_THREADS_H

#ifdef _WIN32
#define WIN32_LEAN_AND_MEAN
#include <windows.h>
typedef HANDLE gb_thread;
typedef SRWLOCK gb_mutex;
typedef CONDITION_VARIABLE gb_condition;
#define GB_THREAD_FUNCTION DWORD WINAPI
#define GB_MUTEX_INIT SRWLOCK_INIT
#define GB_CONDITION_INIT CONDITION_VARIABLE_INIT
#define gb_thread_start(thread, main, data) (*(thread) = CreateThread(0, 0, main, data, 0, 0))
#define gb_thread_join(thread) (WaitForSingleObject(thread, INFINITE), CloseHandle(thread))
#define gb_lock AcquireSRWLockExclusive
#define gb_unlock ReleaseSRWLockExclusive
#define gb_wait(condition, mutex) SleepConditionVariableSRW(condition, mutex, INFINITE, 0)
#define gb_wake_all WakeAllConditionVariable
#define gb_mutex_destroy(mutex) ((void)0)
#define gb_condition_destroy(condition) ((void)0)
#else
#include <pthread.h>
typedef pthread_t gb_thread;
typedef pthread_mutex_t gb_mutex;
typedef pthread_cond_t gb_condition;
#define GB_THREAD_FUNCTION void *
#define GB_MUTEX_INIT PTHREAD_MUTEX_INITIALIZER
#define GB_CONDITION_INIT PTHREAD_COND_INITIALIZER
#define gb_thread_start(thread, main, data) (pthread_create(thread, NULL, main, data) == 0)
#define gb_thread_join(thread) pthread_join(thread, NULL)
#define gb_lock pthread_mutex_lock
#define gb_unlock pthread_mutex_unlock
#define gb_wait pthread_cond_wait
#define gb_wake_all pthread_cond_broadcast
#define gb_mutex_destroy pthread_mutex_destroy
#define gb_condition_destroy pthread_cond_destroy
#endif

#endif
