export interface Part {
  /** Counts from 1. */
  readonly number: number
  readonly bytes: Buffer
  readonly isLast: boolean
  /** Gives the memory back for a later part. Fresh memory for each would pile up faster than it is collected. */
  readonly release: () => void
}

/** Cuts content into parts of `partBytes`. Only the last is shorter, and it is empty only if the content is. */
export async function* partsOf(content: AsyncIterable<Uint8Array>, partBytes: number): AsyncGenerator<Part, void> {
  const spare: Buffer[] = []
  let memory: Buffer = Buffer.alloc(0)
  let filled = 0
  let number = 0

  const cut = (isLast: boolean): Part => {
    const used = memory
    return { number: ++number, bytes: used.subarray(0, filled), isLast, release: () => void spare.push(used) }
  }

  for await (const chunk of content) {
    for (let offset = 0; offset < chunk.length;) {
      if (filled === partBytes) {
        yield cut(false)
        memory = spare.pop() ?? Buffer.allocUnsafe(partBytes)
        filled = 0
      }
      const length = Math.min(chunk.length - offset, partBytes - filled)
      if (filled + length > memory.length) {
        // The first part grows as it fills, so that a small blob takes little memory.
        const grown = Buffer.allocUnsafe(Math.min(partBytes, Math.max(filled + length, memory.length * 4)))
        memory.copy(grown, 0, 0, filled)
        memory = grown
      }
      memory.set(chunk.subarray(offset, offset + length), filled)
      filled += length
      offset += length
    }
  }
  yield cut(true)
}
