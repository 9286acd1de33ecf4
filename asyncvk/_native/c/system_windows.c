#include "system.h"

#ifdef _WIN32

#define WIN32_LEAN_AND_MEAN
#include <string.h>
#include <wchar.h>
#include <windows.h>
#include <winternl.h>

enum { LONGEST_PATH = 32768, PREFIX = 8 };
typedef wchar_t Path[PREFIX + LONGEST_PATH + 1 + MAX_PATH]; /* with room for an entry's name */

/* The path in the \\?\ form, which has no limit of 260 characters, somewhere in `room`. Or NULL. */
static wchar_t *extend(const char *path, Path room) {
    wchar_t wide[LONGEST_PATH], *full = room + PREFIX;
    if (!MultiByteToWideChar(CP_UTF8, MB_ERR_INVALID_CHARS, path, -1, wide, LONGEST_PATH))
        return NULL;
    DWORD length = GetFullPathNameW(wide, LONGEST_PATH, full, NULL);
    if (!length || length >= LONGEST_PATH)
        return NULL;
    if (full[0] != L'\\')
        return wmemcpy(full - 4, L"\\\\?\\", 4);
    bool is_extended = (full[2] == L'?' || full[2] == L'.') && full[3] == L'\\';
    return is_extended ? full : wmemcpy(full - 6, L"\\\\?\\UNC", 7);
}

/* Other programs stay free to write, rename and delete it. Folders open too. */
static HANDLE open_shared(const wchar_t *path, DWORD access) {
    if (!path)
        return INVALID_HANDLE_VALUE;
    return CreateFileW(path, access, FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE, NULL,
                       OPEN_EXISTING, FILE_FLAG_BACKUP_SEMANTICS, NULL);
}

static uint64_t joined(DWORD high, DWORD low) { return (uint64_t)high << 32 | low; }

bool open_file(File *file, const char *path) {
    Path room;
    FILE_STANDARD_INFO info;
    HANDLE handle = open_shared(extend(path, room), GENERIC_READ);
    if (handle == INVALID_HANDLE_VALUE)
        return false;
    if (GetFileType(handle) != FILE_TYPE_DISK ||
        !GetFileInformationByHandleEx(handle, FileStandardInfo, &info, sizeof info) ||
        info.Directory) {
        CloseHandle(handle);
        return false;
    }
    *file = (File){(intptr_t)handle, (uint64_t)info.EndOfFile.QuadPart};
    return true;
}

bool read_at(const File *file, uint64_t offset, void *to, size_t size) {
    for (size_t done = 0; done < size;) {
        OVERLAPPED at = {0};
        at.Offset = (DWORD)(offset + done), at.OffsetHigh = (DWORD)((offset + done) >> 32);
        DWORD most = (DWORD)min(size - done, 1u << 30), more;
        if (!ReadFile((HANDLE)file->handle, (char *)to + done, most, &more, &at) || !more)
            return false;
        done += more;
    }
    return true;
}

void close_file(const File *file) { CloseHandle((HANDLE)file->handle); }

/* While a file is open, no editor can save over it by renaming. So this is the call behind
 * GetFileAttributesEx, which needs no handle either but leaves out the time of the last change. */
static bool get_plain_status(Status *status, wchar_t *path) {
    typedef NTSTATUS NTAPI Query(OBJECT_ATTRIBUTES *, void *);
    FARPROC query = GetProcAddress(GetModuleHandleW(L"ntdll"), "NtQueryFullAttributesFile");
    struct { uint64_t created, read, modified, changed, allocated, size; ULONG attributes; } file;
    USHORT bytes = (USHORT)(2 * wcslen(path));
    UNICODE_STRING name = {bytes, bytes, path};
    OBJECT_ATTRIBUTES object;
    InitializeObjectAttributes(&object, &name, OBJ_CASE_INSENSITIVE, NULL, NULL);
    wmemcpy(path, L"\\??", 3); /* the kernel's spelling of the prefix */
    bool plain = query && ((Query *)(void (*)(void))query)(&object, &file) >= 0 &&
                 !(file.attributes & (FILE_ATTRIBUTE_REPARSE_POINT | FILE_ATTRIBUTE_DIRECTORY));
    wmemcpy(path, L"\\\\?", 3);
    if (plain)
        *status = (Status){.size = file.size, .modified = file.modified, .changed = file.changed};
    return plain;
}

/* Only a handle follows a link, or tells which folder this is. */
static bool get_opened_status(Status *status, const wchar_t *path) {
    BY_HANDLE_FILE_INFORMATION file;
    FILE_BASIC_INFO times;
    HANDLE handle = open_shared(path, FILE_READ_ATTRIBUTES);
    if (handle == INVALID_HANDLE_VALUE)
        return false;
    bool known = GetFileInformationByHandle(handle, &file) &&
                 GetFileInformationByHandleEx(handle, FileBasicInfo, &times, sizeof times);
    CloseHandle(handle);
    if (known)
        *status = (Status){file.dwVolumeSerialNumber,
                           joined(file.nFileIndexHigh, file.nFileIndexLow),
                           joined(file.nFileSizeHigh, file.nFileSizeLow),
                           times.LastWriteTime.QuadPart, times.ChangeTime.QuadPart,
                           file.dwFileAttributes & FILE_ATTRIBUTE_DIRECTORY};
    return known;
}

bool get_status(Status *status, const char *path) {
    Path room;
    wchar_t *full = extend(path, room);
    return full && (get_plain_status(status, full) || get_opened_status(status, full));
}

bool visit_folder(const char *path, Visitor *visit, void *context) {
    Path room;
    wchar_t *full = extend(path, room);
    if (!full)
        return false;
    wchar_t *last = full + wcslen(full);
    if (last[-1] != L'\\')
        *last++ = L'\\';
    wmemcpy(last, L"*", 2);
    WIN32_FIND_DATAW entry;
    HANDLE search = FindFirstFileExW(full, FindExInfoBasic, &entry, FindExSearchNameMatch, NULL,
                                     FIND_FIRST_EX_LARGE_FETCH);
    if (search == INVALID_HANDLE_VALUE)
        return false;
    do {
        char name[3 * MAX_PATH];
        Status target = {.is_folder = entry.dwFileAttributes & FILE_ATTRIBUTE_DIRECTORY};
        if (!WideCharToMultiByte(CP_UTF8, WC_ERR_INVALID_CHARS, entry.cFileName, -1, name,
                                 sizeof name, NULL, NULL))
            break;
        if (target.is_folder && entry.dwFileAttributes & FILE_ATTRIBUTE_REPARSE_POINT) {
            wmemcpy(last, entry.cFileName, MAX_PATH);
            target.is_folder = get_opened_status(&target, full) && target.is_folder;
        }
        if (strcmp(name, ".") && strcmp(name, ".."))
            visit(context, name, target.is_folder);
    } while (FindNextFileW(search, &entry));
    bool whole = GetLastError() == ERROR_NO_MORE_FILES;
    FindClose(search);
    return whole;
}

double monotonic_seconds(void) {
    LARGE_INTEGER ticks, per_second;
    QueryPerformanceCounter(&ticks);
    QueryPerformanceFrequency(&per_second);
    return (double)ticks.QuadPart / (double)per_second.QuadPart;
}

#endif
