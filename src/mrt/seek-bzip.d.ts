/** The package has no types. These cover what bzip2.ts uses. */
declare module "seek-bzip" {
  interface Input {
    /** Called only for the stream's header. */
    read(into: Buffer, offset: number, length: number): number;
    seek(position: number): void;
    readByte(): number;
  }

  const Bunzip: {
    /** Throws unless the block is whole and its CRC right. */
    decodeBlock(input: Input, bitPosition: number): Buffer;
  };
  export default Bunzip;
}
