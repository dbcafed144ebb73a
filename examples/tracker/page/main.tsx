import { render } from 'preact'
import { App } from './app.js'
import { FeedbackProvider } from './parts/feedback.js'

// By the second click of a double click, another row's button or a dialog's may be under the pointer.
const dropSecondClick = (event: MouseEvent) => {
  if (event.detail < 2 || !(event.target instanceof Element) || !event.target.closest('button')) return
  event.preventDefault()
  event.stopPropagation()
}
addEventListener('click', dropSecondClick, { capture: true })

// The console's “Enter as” sends the operator here, with the secret of a visit.
const visit = new URLSearchParams(location.hash.slice(1)).get('visit')
if (visit) {
  sessionStorage.setItem('tracker:user', 'operator')
  sessionStorage.setItem('tracker:visit', visit)
  history.replaceState(null, '', '/')
}

render(
  <FeedbackProvider>
    <App />
  </FeedbackProvider>,
  document.body,
)
