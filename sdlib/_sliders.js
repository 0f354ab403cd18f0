{
  const box = document.currentScript.parentElement;
  const frames = box.dataset.frames.split(" ");
  const show = () => {
    let index = 0;
    for (const input of box.querySelectorAll("input")) {
      const labels = JSON.parse(input.dataset.labels);
      index = index * labels.length + input.valueAsNumber;
      input.nextElementSibling.textContent = labels[input.value];
      input.setAttribute("aria-valuetext", labels[input.value]);
    }
    box.querySelector("img").src = "data:image/png;base64," + frames[index];
  };
  box.addEventListener("input", show);
  // The theme turns the page on an arrow key.
  box.addEventListener("keydown", (event) => event.stopPropagation());
  window.addEventListener("pageshow", show);
  show();
}
