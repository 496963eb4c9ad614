// Keeps the keyboard's place when the control that has the focus is removed or disabled, as many are by what they do.

const REGIONS = 'form, nav, .card, header, main';

/** Focuses an element even if it is no control. The next Tab goes on from there. */
export function focusOn(element: HTMLElement): void {
  if (element.tabIndex < 0) element.tabIndex = -1;
  element.focus({ preventScroll: true });
}

/** Whenever the focus is about to fall to the page's body, moves it to the nearest region that is still there. */
export function guardFocus(root: HTMLElement): void {
  /** The element that last had the focus, and then the regions around it, innermost first. */
  let trail: HTMLElement[] = [];

  root.addEventListener('focusin', (event) => {
    trail = event
      .composedPath()
      .filter((node) => node instanceof HTMLElement)
      .filter((element) => element === event.target || element.matches(REGIONS));
  });

  new MutationObserver(() => {
    const [last] = trail;
    if (!last || isUsable(last) || ![last, document.body].some((one) => one === document.activeElement))
      return;
    const region = trail.find(isUsable);
    if (region) focusOn(region);
  }).observe(root, { subtree: true, childList: true, attributeFilter: ['disabled', 'open'] });
}

function isUsable(element: HTMLElement): boolean {
  return element.checkVisibility() && !element.matches(':disabled');
}
