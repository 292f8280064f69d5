/** UEFI 2.10 appendix D. An error has the top bit set as well. */
export const STATUS_CODES = {
  EFI_SUCCESS: 0,
  EFI_LOAD_ERROR: 1,
  EFI_INVALID_PARAMETER: 2,
  EFI_UNSUPPORTED: 3,
  EFI_BUFFER_TOO_SMALL: 5,
  EFI_DEVICE_ERROR: 7,
  EFI_WRITE_PROTECTED: 8,
  EFI_OUT_OF_RESOURCES: 9,
  EFI_NOT_FOUND: 14,
  EFI_ACCESS_DENIED: 15,
  EFI_ABORTED: 21,
  EFI_SECURITY_VIOLATION: 26,
} as const;

export type Status = keyof typeof STATUS_CODES;

/** Firmware gives only the status; we can also say why. */
export interface Refusal {
  readonly status: Status;
  readonly reason: string;
}

export const isRefusal = (value: object): value is Refusal => 'status' in value;
