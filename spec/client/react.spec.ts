import { readFileSync } from 'node:fs'
import { runInNewContext } from 'node:vm'
import { expect } from 'chai'
import { build } from 'esbuild'
import { parseHTML } from 'linkedom'

const manual = readFileSync(new URL('../../docs/client-state.md', import.meta.url), 'utf8')
const [, recipe] = /## With React.*?```ts\n(.*?)```/s.exec(manual)

const application = `
  ${recipe.replaceAll('export ', '')}
  import { createElement, memo } from 'react'
  import { flushSync } from 'react-dom'
  import { createRoot } from 'react-dom/client'

  const Button = memo(({ permissions }) => (permissions.isGranted('products:manage') ? 'Edit' : 'View'))
  const Page = () => {
    const { tenantId, permissions } = useClientState()
    page.renders++
    return createElement('p', null, tenantId, ': ', createElement(Button, { permissions }))
  }
  flushSync(() => createRoot(document.querySelector('main')).render(createElement(Page)))
  page.refresh = () => state.refresh().then(() => new Promise(setImmediate))`

describe("the manual's recipe for React", () => {
  it('renders again after a refresh that changed something, and after no other', async () => {
    const stdin = { contents: application, resolveDir: import.meta.dirname, loader: 'ts' }
    const { outputFiles } = await build({ stdin, bundle: true, format: 'esm', platform: 'browser', write: false })
    const { document, HTMLIFrameElement = class {} } = parseHTML('<html><body><main></main></body></html>')
    const served = { tenantId: 'acme', permissions: [], settings: {}, features: {}, menu: [] }
    const [page, warnings] = [{ renders: 0 }, []]
    // A context of its own, since other specs' SDKs would take a global window for a browser.
    await runInNewContext(`(async () => { ${outputFiles[0].text} })()`, {
      ...{ page, AbortController, setTimeout, clearTimeout, setImmediate, queueMicrotask, performance },
      ...{
        document,
        window: { document, HTMLIFrameElement },
        navigator: { userAgent: '' },
      },
      console: { error: (message) => warnings.push(message) },
      fetch: async () => Response.json(served),
    })
    const shown = () => [document.querySelector('main').textContent, page.renders]

    expect(shown()).to.eql(['acme: View', 1])
    await page.refresh()
    expect(shown()).to.eql(['acme: View', 1])
    Object.assign(served, { tenantId: 'globex', permissions: ['products:manage'] })
    await page.refresh()
    expect(shown()).to.eql(['globex: Edit', 2])
    expect(warnings).to.eql([])
  })
})
