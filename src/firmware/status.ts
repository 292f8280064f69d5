/** UEFI 2.10 appendix D. An error has the top bit set as well. */
export const STATUS_CODES = {
  EFI_SUCCESS: 0,
  EFI_LOAD_ERROR: 1,
  EFI_INVALID_PARAMETER: 2,
  EFI_UNSUPPORTED: 3,
  EFI_BAD_BUFFER_SIZE: 4,
  EFI_BUFFER_TOO_SMALL: 5,
  EFI_NOT_READY: 6,
  EFI_DEVICE_ERROR: 7,
  EFI_WRITE_PROTECTED: 8,
  EFI_OUT_OF_RESOURCES: 9,
  EFI_VOLUME_CORRUPTED: 10,
  EFI_VOLUME_FULL: 11,
  EFI_NO_MEDIA: 12,
  EFI_MEDIA_CHANGED: 13,
  EFI_NOT_FOUND: 14,
  EFI_ACCESS_DENIED: 15,
  EFI_NO_RESPONSE: 16,
  EFI_NO_MAPPING: 17,
  EFI_TIMEOUT: 18,
  EFI_NOT_STARTED: 19,
  EFI_ALREADY_STARTED: 20,
  EFI_ABORTED: 21,
  EFI_ICMP_ERROR: 22,
  EFI_TFTP_ERROR: 23,
  EFI_PROTOCOL_ERROR: 24,
  EFI_INCOMPATIBLE_VERSION: 25,
  EFI_SECURITY_VIOLATION: 26,
  EFI_CRC_ERROR: 27,
  EFI_END_OF_MEDIA: 28,
  EFI_END_OF_FILE: 31,
  EFI_INVALID_LANGUAGE: 32,
  EFI_COMPROMISED_DATA: 33,
  EFI_IP_ADDRESS_CONFLICT: 34,
  EFI_HTTP_ERROR: 35,
} as const;

export type Status = keyof typeof STATUS_CODES;

/** `code` is without the top bit. */
export const statusOfCode = (code: number | undefined): Status | undefined =>
  (Object.keys(STATUS_CODES) as Status[]).find((status) => STATUS_CODES[status] === code);

/** Firmware gives only the status; we can also say why. */
export interface Refusal {
  readonly status: Status;
  readonly reason: string;
}

export const isRefusal = (value: object): value is Refusal => 'status' in value;
