/* A small loader of our own. It keeps a count and a log on its volume, and starts the image that NEXT.TXT names. */
#include <efi.h>
#include <efilib.h>

#define CREATE (EFI_FILE_MODE_READ | EFI_FILE_MODE_WRITE | EFI_FILE_MODE_CREATE)
#define TRY(call) do { EFI_STATUS s = (call); if (EFI_ERROR(s)) { Print(L"line %d: %r\n", __LINE__, s); return s; } } while (0)

static EFI_GUID vendor = {0x4a67b082, 0x0a4c, 0x41cf, {0xb6, 0xc7, 0x44, 0x0b, 0x29, 0xbb, 0x8c, 0x4f}};

static EFI_STATUS count_boot(EFI_FILE_HANDLE root, UINT8 *count)
{
	EFI_FILE_HANDLE file;
	UINTN size = 1;

	*count = '0';
	TRY(root->Open(root, &file, L"COUNT", CREATE, 0));
	TRY(file->Read(file, &size, count));
	++*count;
	size = 1;
	TRY(file->SetPosition(file, 0));
	TRY(file->Write(file, &size, count));
	return file->Close(file);
}

static EFI_STATUS append_to_log(EFI_FILE_HANDLE root, UINT8 count)
{
	EFI_FILE_HANDLE folder, file;
	UINT8 line[3000];
	UINTN size = sizeof(line);

	for (UINTN i = 0; i < size; i++)
		line[i] = count + i % 7;
	TRY(root->Open(root, &folder, L"\\logs", CREATE, EFI_FILE_DIRECTORY));
	TRY(folder->Open(folder, &file, L"A long name.log", CREATE, 0));
	TRY(file->SetPosition(file, ~0ULL));
	TRY(file->Write(file, &size, line));
	TRY(file->Close(file));
	return folder->Close(folder);
}

/* Deletes *.tmp, and cuts *.new to two bytes and renames it to *.old. */
static EFI_STATUS tidy(EFI_FILE_HANDLE root)
{
	EFI_FILE_HANDLE folder, file;
	UINT64 buffer[128];
	EFI_FILE_INFO *info = (EFI_FILE_INFO *)buffer;

	TRY(root->Open(root, &folder, L"spool", EFI_FILE_MODE_READ, 0));
	for (;;) {
		UINTN size = sizeof(buffer);
		TRY(folder->Read(folder, &size, info));
		if (size == 0)
			return folder->Close(folder);
		if (info->Attribute & EFI_FILE_DIRECTORY)
			continue;
		CHAR16 *suffix = info->FileName + StrLen(info->FileName) - 3;
		TRY(folder->Open(folder, &file, info->FileName, EFI_FILE_MODE_READ | EFI_FILE_MODE_WRITE, 0));
		if (StriCmp(suffix, L"TMP") == 0) {
			TRY(file->Delete(file));
			continue;
		}
		if (StrCmp(suffix, L"new") == 0) {
			StrCpy(suffix, L"old");
			info->FileSize = 2;
			TRY(file->SetInfo(file, &GenericFileInfo, size, info));
		}
		TRY(file->Close(file));
	}
}

static EFI_STATUS sleep_one_second(void)
{
	EFI_EVENT timer;
	UINTN index;

	TRY(BS->CreateEvent(EVT_TIMER, 0, NULL, NULL, &timer));
	TRY(BS->SetTimer(timer, TimerRelative, 10 * 1000 * 1000));
	EFI_EVENT events[] = {ST->ConIn->WaitForKey, timer};
	TRY(BS->WaitForEvent(2, events, &index));
	return index == 1 ? BS->CloseEvent(timer) : EFI_ABORTED;
}

EFI_STATUS efi_main(EFI_HANDLE self, EFI_SYSTEM_TABLE *system)
{
	EFI_LOADED_IMAGE *own, *next;
	EFI_FILE_HANDLE file;
	EFI_HANDLE child;
	CHAR16 path[64] = {0};
	UINTN size = sizeof(path) - 2;
	UINT8 count;

	InitializeLib(self, system);
	TRY(BS->HandleProtocol(self, &LoadedImageProtocol, (void **)&own));
	EFI_FILE_HANDLE root = LibOpenRoot(own->DeviceHandle);
	TRY(count_boot(root, &count));
	TRY(append_to_log(root, count));
	TRY(tidy(root));
	TRY(sleep_one_second());
	TRY(root->Open(root, &file, L"NEXT.TXT", EFI_FILE_MODE_READ, 0));
	TRY(file->Read(file, &size, path));

	CHAR16 *options = PoolPrint(L"boot=%c label=%s", count, LibFileSystemInfo(root)->VolumeLabel);
	TRY(LibSetNVVariable(L"LastOptions", &vendor, StrSize(options), options));
	Print(L"Going on with %s\n", path);
	TRY(BS->LoadImage(FALSE, self, FileDevicePath(own->DeviceHandle, path), NULL, 0, &child));
	TRY(BS->HandleProtocol(child, &LoadedImageProtocol, (void **)&next));
	if (next->ImageSize < 2 || *(UINT16 *)next->ImageBase != 0x5a4d)
		return EFI_LOAD_ERROR;
	next->LoadOptions = options;
	next->LoadOptionsSize = StrSize(options);
	return BS->StartImage(child, NULL, NULL);
}
