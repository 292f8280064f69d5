/** The protocols and tables that we offer or look for, with the section of UEFI 2.10 that defines each. */
export const GUIDS = {
  /** 9.1 */
  loadedImage: '5B1B31A1-9562-11D2-8E3F-00A0C969723B',
  /** 9.2 */
  loadedImageDevicePath: 'BC62157E-3E33-4FEC-9920-2D3B36D750DF',
  /** 10.2 */
  devicePath: '09576E91-6D3F-11D2-8E39-00A0C969723B',
  /** 10.6 */
  devicePathToText: '8B843E20-8132-4852-90CC-551A4E4A7F1C',
  /** 12.2 to 12.4 */
  textInputEx: 'DD9E7534-7762-4698-8C14-F58517A625AA',
  textInput: '387477C1-69C7-11D2-8E39-00A0C969723B',
  textOutput: '387477C2-69C7-11D2-8E39-00A0C969723B',
  /** 13.2 */
  loadFile2: '4006C0C1-FCB3-403E-996D-4A6C8724E06D',
  /** 13.4 */
  fileSystem: '964E5B22-6459-11D2-8E39-00A0C969723B',
  /** 13.5 */
  fileInfo: '09576E92-6D3F-11D2-8E39-00A0C969723B',
  fileSystemInfo: '09576E93-6D3F-11D2-8E39-00A0C969723B',
  volumeLabel: 'DB47D7D3-FE81-11D3-9A35-0090273FC14D',
  /** 13.7 */
  diskIo: 'CE345171-BA0B-11D2-8E4F-00A0C969723B',
  /** 13.9 */
  blockIo: '964E5B21-6459-11D2-8E39-00A0C969723B',
  /** 14.4 */
  pciIo: '4CF5B200-68B8-4CA5-9EEC-B23E3F50029A',
  /** 21.1 */
  collation: '1D85CD7F-F43D-11D2-9A0C-0090273FC14D',
  collation2: 'A4C751FC-23AE-4C3E-92E9-4964CF63F349',
  /** 4.6 */
  deviceTree: 'B1B621D5-F19C-41A5-830B-D9152C69AAE0',
  /** U-Boot's own. */
  deviceTreeFixup: 'E617D64C-FE08-46DA-F4DC-BBD5870C7300',
  /** The device path at which Linux looks for its initrd. */
  linuxInitrd: '5568E427-68FC-4F3D-AC74-CA555231CC68',
} as const;
