// An ENVI scene is a header and a data file. The server takes the two as one zip archive.

const HEADER = /\.hdr$/i;
const DATA_ENDING = /\.(img|dat|bsq|bil|bip|raw|bin|sli|rfl)$/i;
const MOST_BYTES = 2 ** 32 - 2 ** 16; // of an archive without ZIP64
const [LOCAL, CENTRAL, END] = [0x04034b50, 0x02014b50, 0x06054b50];
const [VERSION, UTF8_NAMES, STORED, FIRST_DAY] = [20, 0x800, 0, 0x21];
const CRC_TABLE = Uint32Array.from({ length: 256 }, (_, byte) => {
  for (let bit = 0; bit < 8; bit++) byte = (byte >>> 1) ^ (byte & 1 ? 0xedb88320 : 0);
  return byte;
});

export async function withScenesZipped(files) {
  let rest = files;
  for (const header of files.filter(({ name }) => HEADER.test(name))) {
    const stem = header.name.replace(HEADER, "");
    const others = rest.filter((file) => file !== header);
    const data =
      others.find(({ name }) => name === stem) ??
      others.find(({ name }) => name.replace(DATA_ENDING, "") === stem);
    if (!data)
      throw new Error(`${header.name} is a scene's header. Give it together with its data file.`);
    if (data.size > MOST_BYTES)
      throw new Error(`Zip ${data.name} with its header, and give the archive.`);
    rest = [
      ...others.filter((file) => file !== data),
      new File(await zip([header, data]), data.name),
    ];
  }
  return rest;
}

async function zip(files) {
  const [members, directory] = [[], []];
  let offset = 0;
  for (const file of files) {
    const name = new Blob([file.name]);
    const entry = [
      short(VERSION, UTF8_NAMES, STORED, 0, FIRST_DAY),
      long(await crc32(file), file.size, file.size),
      short(name.size, 0),
    ];
    members.push(new Blob([long(LOCAL), ...entry, name, file]));
    directory.push(long(CENTRAL), short(VERSION), ...entry, short(0, 0, 0), long(0, offset), name);
    offset += members.at(-1).size;
  }
  const listing = new Blob(directory);
  const end = [
    long(END),
    short(0, 0, files.length, files.length),
    long(listing.size, offset),
    short(0),
  ];
  return [...members, listing, ...end];
}

const littleEndian =
  (size) =>
  (...values) =>
    Uint8Array.from(
      values.flatMap((value) => Array.from({ length: size }, (_, at) => value >>> (8 * at))),
    );
const [short, long] = [littleEndian(2), littleEndian(4)];

async function crc32(file) {
  const reader = file.stream().getReader();
  let crc = ~0;
  for (let read = await reader.read(); !read.done; read = await reader.read()) {
    const chunk = read.value;
    for (let i = 0; i < chunk.length; i++) crc = CRC_TABLE[(crc ^ chunk[i]) & 0xff] ^ (crc >>> 8);
  }
  return ~crc;
}
