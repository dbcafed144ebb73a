import { execFile } from 'node:child_process'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { expect } from 'chai'
import fc from 'fast-check'
import * as t from 'io-ts'
import { withFallback } from 'io-ts-types'
import { fieldErrors } from '../../lib/core/codecs.js'
import { decode } from '../../lib/core/decoding.js'
import { sampleOf } from '../support/codec-samples.js'

describe('the bounds of decoding', () => {
  it('refuse the worst values of settings and bodies briefly, under a heap of 256 MB @slow', async () => {
    const args = ['--import=tsx', '--max-old-space-size=256', join(import.meta.dirname, 'worst-values.ts')]
    const { stdout } = await promisify(execFile)(process.execPath, args)
    const answers = stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line))
    expect(answers).to.have.length(33)
    expect(answers.filter(({ status, length }) => status !== 400 || length > 100_000)).to.eql([])
  }).timeout(180_000)

  it('change nothing that io-ts makes of a small input, right or wrong', () => {
    const pairs = fc
      .tuple(sampleOf(2), sampleOf(2))
      .chain(([one, other]) =>
        fc.tuple(fc.constant(one.codec), fc.oneof(one.values.map(one.codec.encode), other.values, fc.jsonValue())),
      )
    const seen = (result) => (result._tag === 'Right' ? result : fieldErrors(result.left.slice(0, 100)))
    fc.assert(
      fc.property(pairs, ([codec, input]) => void expect(seen(decode(codec, input))).to.eql(seen(codec.decode(input)))),
      { seed: 11, numRuns: 300 },
    )
  })

  it('keep undeclared fields, exact types and fallbacks as io-ts has them', () => {
    const codec = t.type({ a: t.strict({ b: t.number }), c: withFallback(t.array(t.string), []) })
    expect(decode(codec, { a: { b: 1, x: 1 }, c: Array(500).fill(1), y: 1 }).right).to.eql({ a: { b: 1 }, c: [], y: 1 })
  })

  it("let a large valid input through, even by a union's last member", () => {
    const numbers = Array(400_000).fill(1)
    expect(decode(t.union([t.array(t.string), t.array(t.number)]), numbers).right).to.equal(numbers)
  })

  it('refuse a valid input that would take exponential time', () => {
    const codec = t.recursion('Chain', (self) =>
      t.union([t.type({ next: self, a: t.string }), t.type({ next: self, b: t.string }), t.null]),
    )
    const chain = (depth) => (depth === 0 ? null : { next: chain(depth - 1), b: '' })
    expect(decode(codec, chain(8))._tag).to.equal('Right')
    expect(decode(codec, chain(60)).left[0].message).to.include('too many steps')
  })
})
