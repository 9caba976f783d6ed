// Reading the files that a person has chosen.

/** The file's bytes as they are now. A browser refuses a file that was saved again after it was chosen. */
export async function contentOf(file) {
  try {
    return new Blob([await file.arrayBuffer()]);
  } catch {
    throw new Error(`${file.name} has changed or gone since it was chosen. Choose it again`);
  }
}

export async function inBase64(file) {
  const bytes = new Uint8Array(await (await contentOf(file)).arrayBuffer());
  let text = "";
  for (let at = 0; at < bytes.length; at += 8192) text += String.fromCharCode(...bytes.subarray(at, at + 8192));
  return btoa(text);
}
