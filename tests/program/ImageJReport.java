import ij.CompositeImage;
import ij.ImagePlus;
import ij.io.Opener;
import ij.measure.Calibration;

/** Prints what ImageJ makes of a file: its sizes, its voxel, and each channel's name, colour and first pixel of plane 2. */
public class ImageJReport {
  public static void main(String[] arguments) {
    ImagePlus image = new Opener().openImage(arguments[0]);
    Calibration voxel = image.getCalibration();
    System.out.printf("%d %d %d%n", image.getNChannels(), image.getNSlices(), image.getNFrames());
    System.out.printf("%.4f %.4f %s%n", voxel.pixelWidth, voxel.pixelDepth, voxel.getUnit().replace('\u00b5', 'u'));
    for (int channel = 1; channel <= image.getNChannels(); channel++) {
      int plane = image.getStackIndex(channel, 2, image.getNFrames());
      int colour = image.isComposite() ? ((CompositeImage) image).getChannelLut(channel).getRGB(255) & 0xffffff : 0;
      float value = image.getStack().getProcessor(plane).getPixelValue(0, 0);
      System.out.printf("%s %06X %.0f%n", image.getStack().getSliceLabel(plane), colour, value);
    }
  }
}
